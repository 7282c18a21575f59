#include "dft/properties.hpp"

namespace rholet::detail::dft {

Dense<double> hirshfeld_integrals(const System& system, const SpinFields& fields) {
  const Eigen::ArrayXd free = system.free_density();
  constexpr double least_density = 1e-30;
  const RealVector inverse = (free > least_density).select(free.inverse(), 0);
  Dense<double> sums = system.atoms()->integrals(&Species::density, inverse.asDiagonal() * fields);
  // The little that lies beyond every free atom is shared equally.
  const double volume = system.atoms()->grid().point_volume();
  sums.rowwise() += ((volume * fields.colwise().sum() - sums.colwise().sum()) / as_real(sums.rows())).eval();
  return sums;
}

Point dipole_of(const AtomsOnGrid& atoms, const RealVector& density) {
  const CellGrid& grid = atoms.grid();
  Point indices = Point::Zero();
  for (Index point = 0; point < grid.size(); ++point) {
    const auto [i, j, k] = grid.indices_of(point);
    indices += density[point] * Point(as_real(i), as_real(j), as_real(k));
  }
  Point dipole = -grid.point_volume() * (grid.steps() * indices + density.sum() * grid.origin);
  for (Index atom = 0; atom < atoms.count(); ++atom) dipole += atoms.species(atom).valence * atoms.position(atom);
  return dipole;
}

}  // namespace rholet::detail::dft

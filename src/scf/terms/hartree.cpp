#include <numbers>

#include "problem/grid_hamiltonian.hpp"
#include "problem/spectral_filter.hpp"
#include "scf/terms/term.hpp"

namespace rholet::detail {
namespace {

Grid doubled(Grid grid) {
  for (Index& points : grid.points) points *= 2;
  for (double& length : grid.lengths) length *= 2;
  grid.boundary = Boundary::periodic;
  return grid;
}

/// The convolution with 1 / r. In a cell the potential has no mean. In open space it runs on the doubled box, where no
/// image is nearer than a true charge, and 1 / r is split: erfc(a r) / r by its spectrum, and the smooth rest by its
/// samples (Martyna and Tuckerman, J. Chem. Phys. 110, 2810).
SpectralFilter coulomb_kernel(const Grid& grid) {
  using std::numbers::pi;
  if (grid.boundary == Boundary::periodic) return {grid, [](double k2) { return k2 > 0 ? 4 * pi / k2 : 0; }};
  constexpr double widths_in_the_box = 5;  // erfc is down to 2e-12 at the nearest image
  const double a = widths_in_the_box / std::ranges::min(grid.lengths);
  return {doubled(grid),
          [a](double k2) { return k2 > 0 ? -4 * pi * std::expm1(-k2 / square(2 * a)) / k2 : pi / square(a); },
          [a](double r) { return r > 0 ? std::erf(a * r) / r : 2 * a / std::sqrt(pi); }};
}

class HartreeTerm final : public EnergyTerm {
 public:
  explicit HartreeTerm(const AtomsOnGrid& atoms)
      : atoms_(atoms), ions_(atoms.sum_of(&Species::ion_charge)), kernel_(coulomb_kernel(atoms.grid())) {}

  double add_potential(const SpinFields& density, SpinFields& potential) const override {
    const RealVector charge = density.rowwise().sum() - ions_;
    const RealVector own = potential_of(charge);
    potential.colwise() += own;
    return charge.dot(own) / 2 * cell_volume(atoms_.grid());
  }

  void add_forces(const SpinFields& density, const std::vector<SpinChannel>&,
                  std::vector<Vector3>& forces) const override {
    atoms_.add_forces(&Species::ion_charge, -potential_of(density.rowwise().sum() - ions_), forces);
  }

 private:
  [[nodiscard]] RealVector potential_of(const RealVector& charge) const {
    return kernel_.in_corner(charge, atoms_.grid().points);
  }

  const AtomsOnGrid& atoms_;
  RealVector ions_;
  SpectralFilter kernel_;
};

}  // namespace

Term hartree_term(const AtomsOnGrid& atoms) { return std::make_unique<HartreeTerm>(atoms); }

}  // namespace rholet::detail

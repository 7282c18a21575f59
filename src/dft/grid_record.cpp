#include "dft/grid_record.hpp"

#include "dft/domain.hpp"
#include "solver/basis/transform.hpp"

namespace rholet::detail::dft {
namespace {

/// In bohr: no sound calculation comes near this.
constexpr double farthest_saved_place = 1e9;

}  // namespace

Record record_of(const CellGrid& grid) {
  return Record()
      .add_columns<double>("vectors", grid.cell.vectors)
      .add_list("periodic", grid.cell.periodic)
      .add_list("points", grid.points)
      .add_list("origin", grid.origin);
}

CellGrid grid_from_record(const Record& record) {
  CellGrid grid{{record.vector("vectors", 9).reshaped(3, 3)}, shape_in(record), record.vector("origin", 3)};
  std::ranges::copy(record.integers("periodic", 0, 1, 3), grid.cell.periodic.begin());
  record.require(grid.cell.vectors.norm() + grid.origin.norm() + grid.cell.inverse().norm() < farthest_saved_place,
                 "vectors");
  for (const Index points : grid.points) record.require(smooth_count(as_real(points)) == points, "points");
  return grid;
}

Record record_of(const std::vector<Atom>& atoms) {
  std::vector<int> numbers;
  Dense<double> positions(3, atoms.size());
  for (const Atom& atom : atoms) {
    positions.col(std::ssize(numbers)) = point_of(atom.position);
    numbers.push_back(atom.number);
  }
  return Record().add_list("numbers", numbers).add_columns("positions", positions);
}

std::vector<Atom> atoms_from_record(const Record& record) {
  constexpr Index last_element = 118;
  const Dense<double> positions = record.columns<double>("positions", 3);
  record.require(positions.cols() > 0 && positions.lpNorm<Eigen::Infinity>() < farthest_saved_place, "positions");
  std::vector<Atom> atoms;
  for (const Index number : record.integers("numbers", 1, last_element, positions.cols()))
    atoms.push_back({static_cast<int>(number), vector_of(positions.col(std::ssize(atoms)))});
  return atoms;
}

}  // namespace rholet::detail::dft

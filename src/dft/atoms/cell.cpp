#include "dft/atoms/cell.hpp"

#include <fmt/format.h>

#include <Eigen/Geometry>
#include <numbers>

#include "rholet/core/error.hpp"

namespace rholet::detail {

namespace tuning {
/// In bohr. No crystal repeats sooner.
constexpr double shortest_side = 2;
constexpr double longest_side = 1e6;
/// Faces that are closer than this belong to vectors that nearly lie in a plane.
constexpr double least_height = 0.2;
}  // namespace tuning

Cell Cell::of(const AtomicStructure& structure) {
  if (structure.cell && structure.lattice) throw InputError("the structure has both a cell and a lattice; give one");
  Cell cell;
  if (structure.cell) cell = {point_of(*structure.cell).asDiagonal(), {true, true, true}};
  if (structure.lattice) cell.periodic = structure.lattice->periodic;
  if (cell.periodic_axes() == 0) return cell;
  for (int a = 0; a < 3; ++a) {
    if (!cell.periodic[a]) continue;
    if (structure.lattice) cell.vectors.col(a) = point_of(structure.lattice->vectors[a]);
    if (const double side = cell.vectors.col(a).norm();
        !(side >= tuning::shortest_side && side <= tuning::longest_side))
      throw InputError(fmt::format("a side of the cell is {} bohr; it must be from {} to {}", side,
                                   tuning::shortest_side, tuning::longest_side));
  }
  const auto vector = [&cell](int a) { return cell.vectors.col(a % 3); };
  for (int a = 0; a < 3; ++a) {
    if (cell.periodic_axes() == 1 && cell.periodic[a]) {
      vector(a + 1) = vector(a).unitOrthogonal();
      vector(a + 2) = vector(a).cross(vector(a + 1)).normalized();
    }
    if (cell.periodic_axes() == 2 && !cell.periodic[a]) vector(a) = vector(a + 1).cross(vector(a + 2)).normalized();
  }
  if (!(cell.heights().array() >= tuning::least_height).all())
    throw InputError("the vectors of the cell lie in a plane, or nearly so; give shorter ones for the same lattice");
  return cell;
}

double Cell::volume() const { return std::abs(vectors.determinant()); }

Tensor Cell::inverse() const { return vectors.inverse(); }

Tensor Cell::reciprocal() const { return 2 * std::numbers::pi * inverse().transpose(); }

Point Cell::to_nearest_image(const Point& way) const {
  Point whole = (inverse() * way).array().round();
  for (int a = 0; a < 3; ++a) whole[a] *= periodic[a] ? 1 : 0;
  return way - vectors * whole;
}

CellGrid CellGrid::of(const Grid& grid, const Vector3& origin) {
  const bool is_periodic = grid.boundary == Boundary::periodic;
  return {{Point(grid.lengths.data()).asDiagonal(), {is_periodic, is_periodic, is_periodic}},
          {grid.points[0], grid.points[1], grid.points[2]},
          point_of(origin)};
}

Tensor CellGrid::steps() const {
  return cell.vectors * Point(as_real(points[0]), as_real(points[1]), as_real(points[2])).cwiseInverse().asDiagonal();
}

bool CellGrid::is_rectangular() const {
  return cell.periodic_axes() % 3 == 0 && cell.vectors.isDiagonal(epsilon) && cell.vectors.diagonal().minCoeff() > 0;
}

Grid CellGrid::plain() const {
  const Point lengths = cell.vectors.colwise().norm();
  return {{points.begin(), points.end()},
          {lengths.begin(), lengths.end()},
          cell.periodic_axes() > 0 ? Boundary::periodic : Boundary::dirichlet};
}

}  // namespace rholet::detail

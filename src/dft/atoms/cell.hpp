// The space that the atoms are in, and a grid in it.
#pragma once

#include "base/core/dense.hpp"
#include "rholet/atoms/atoms.hpp"

namespace rholet::detail {

using Point = Eigen::Vector3d;
using Tensor = Eigen::Matrix3d;
/// A column for each atom.
using Forces = Eigen::Matrix3Xd;

inline Point point_of(const Vector3& x) { return {x[0], x[1], x[2]}; }
inline Vector3 vector_of(const Point& x) { return {x[0], x[1], x[2]}; }

struct Cell {
  Tensor vectors = Tensor::Identity();  // as columns
  std::array<bool, 3> periodic = {};

  /// Each open axis gets a unit vector that is normal to the others. Throws InputError for a cell without a volume.
  static Cell of(const AtomicStructure& structure);

  [[nodiscard]] int periodic_axes() const { return static_cast<int>(std::ranges::count(periodic, true)); }
  [[nodiscard]] double volume() const;
  /// From a position to its coordinates along the vectors.
  [[nodiscard]] Tensor inverse() const;
  /// The columns b_j, with a_i . b_j = 2 pi delta_ij.
  [[nodiscard]] Tensor reciprocal() const;
  /// A way between two places, less the whole periodic vectors in it.
  [[nodiscard]] Point to_nearest_image(const Point& way) const;
  /// Between opposite faces.
  [[nodiscard]] Point heights() const { return inverse().rowwise().norm().cwiseInverse(); }
};

struct CellGrid {
  Cell cell;  // its open vectors span the box
  std::array<Index, 3> points = {};
  Point origin = Point::Zero();  // of the first sample

  /// For a grid of three axes.
  static CellGrid of(const Grid& grid, const Vector3& origin);

  [[nodiscard]] Index size() const { return points[0] * points[1] * points[2]; }
  /// Between neighbours, as columns.
  [[nodiscard]] Tensor steps() const;
  /// The longest of those.
  [[nodiscard]] double spacing() const { return steps().colwise().norm().maxCoeff(); }
  [[nodiscard]] double point_volume() const { return cell.volume() / as_real(size()); }
  [[nodiscard]] std::array<Index, 3> indices_of(Index point) const {
    return {point / points[2] / points[1], point / points[2] % points[1], point % points[2]};
  }
  /// True if the solver's Grid describes it: its axes lie along x, y and z, and all or none of them are periodic.
  [[nodiscard]] bool is_rectangular() const;
  /// With the lengths of its vectors.
  [[nodiscard]] Grid plain() const;
};

}  // namespace rholet::detail

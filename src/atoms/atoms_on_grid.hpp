// The atoms' functions, sampled on the points near each.
#pragma once

#include "atoms/species.hpp"

namespace rholet::detail {

/// Functions that are zero outside some points of a grid. They carry the root of a cell's volume, as its vectors do.
struct Patch {
  std::vector<std::int32_t> points;  // ascending
  Vectors<double> values;            // a row for each point
  RealVector weights = {};           // of each function, from its multiplet
};

class AtomsOnGrid {
 public:
  /// One of a species' spherical functions.
  using Radial = RadialFunction Species::*;

  /// `origin` is the place of the grid's first sample.
  AtomsOnGrid(Grid grid, const Vector3& origin, AtomicStructure structure, Elements elements);

  [[nodiscard]] const Grid& grid() const { return grid_; }
  [[nodiscard]] const Vector3& origin() const { return origin_; }
  [[nodiscard]] const AtomicStructure& structure() const { return structure_; }
  [[nodiscard]] const Elements& elements() const { return elements_; }
  [[nodiscard]] Index count() const { return std::ssize(structure_.atoms); }
  [[nodiscard]] const Species& species(Index atom) const { return species_.at(structure_.atoms[atom].number); }
  /// The largest of the three.
  [[nodiscard]] double spacing() const;
  [[nodiscard]] double valence() const;

  /// The sum of that function over the atoms.
  [[nodiscard]] RealVector sum_of(Radial radial) const;
  /// Adds minus the derivative of the integral of `field` times that sum, with respect to each atom's position.
  void add_forces(Radial radial, const RealVector& field, std::vector<Vector3>& forces) const;

  /// The multiplets of one atom, or their derivatives along an axis.
  [[nodiscard]] Patch patch(Index atom, const std::vector<Multiplet>& multiplets, std::optional<int> axis = {}) const;

  /// The non-local term is the sum over these of values diag(weights) values^T. There is one for each atom.
  [[nodiscard]] const std::vector<Patch>& projectors() const { return projectors_; }
  /// Holds the spectrum of that term.
  [[nodiscard]] Interval projector_bounds() const;
  /// The numbers that a product with it reads.
  [[nodiscard]] double projector_entries() const;
  /// result += scale times that term's product with `vectors`.
  void add_projected(Vectors<double>& result, const Vectors<double>& vectors, double scale) const;

 private:
  /// Calls visit(point, its position less the atom's, their distance) within `radius`, once for each image of the atom.
  template <class Visit>
  void for_each_point(Index atom, double radius, Visit visit, Index first_plane = 0, Index end_plane = max_size) const;

  Grid grid_;
  Vector3 origin_, steps_{};
  AtomicStructure structure_;
  Elements elements_;
  std::map<int, Species> species_;
  std::vector<Patch> projectors_;
};

}  // namespace rholet::detail

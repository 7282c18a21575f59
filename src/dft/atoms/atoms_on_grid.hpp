// The atoms' functions, sampled on the points near each.
#pragma once

#include <functional>

#include "algebra/problem/nonlocal_term.hpp"
#include "dft/atoms/cell.hpp"
#include "dft/atoms/species.hpp"

namespace rholet::detail {

class AtomsOnGrid {
 public:
  /// One of a species' spherical functions.
  using Radial = RadialFunction Species::*;

  AtomsOnGrid(CellGrid grid, AtomicStructure structure, SpeciesTable species)
      : grid_(std::move(grid)), structure_(std::move(structure)), species_(std::move(species)) {}

  [[nodiscard]] const CellGrid& grid() const { return grid_; }
  [[nodiscard]] const AtomicStructure& structure() const { return structure_; }
  [[nodiscard]] const SpeciesTable& species() const { return species_; }
  [[nodiscard]] Index count() const { return std::ssize(structure_.atoms); }
  [[nodiscard]] const Species& species(Index atom) const { return *species_.at(structure_.atoms[atom].number); }
  [[nodiscard]] Point position(Index atom) const { return point_of(structure_.atoms[atom].position); }
  [[nodiscard]] double valence() const;

  /// The sum of that function over the atoms, each times its factor if there are any.
  [[nodiscard]] RealVector sum_of(Radial radial, std::span<const double> factors = {}) const;
  /// The integral of each column of `fields` with each atom's function, as a row for each atom.
  [[nodiscard]] Dense<double> integrals(Radial radial, const Dense<double>& fields) const;
  /// Adds minus the derivative of the integral of `field` times that sum, with respect to each atom's position.
  void add_forces(Radial radial, const RealVector& field, Forces& forces) const;
  /// The integral of `field` times the derivative of that sum by a strain, which carries atoms and points along.
  [[nodiscard]] Tensor strain_derivative(Radial radial, const RealVector& field) const;

  /// Calls visit(point, its position less the atom's, their distance) within `radius`, once for each image of the atom.
  void for_each_near(Index atom, double radius, const std::function<void(Index, const Point&, double)>& visit) const;
  /// The multiplets of one atom, or their derivatives along an axis.
  [[nodiscard]] Patch patch(Index atom, const std::vector<Multiplet>& multiplets, std::optional<int> axis = {}) const;

 private:
  /// The same for some planes across the first axis.
  template <class Visit>
  void for_each_point(Index atom, double radius, Visit visit, Index first_plane = 0, Index end_plane = max_size) const;

  CellGrid grid_;
  AtomicStructure structure_;
  SpeciesTable species_;
};

}  // namespace rholet::detail

// Cuts a grid into disjoint boxes of about one atom each.
#pragma once

#include "algebra/problem/grid_hamiltonian.hpp"

namespace rholet::detail {

/// Axes are padded in front to three, as in GridHamiltonian.
struct Box {
  std::array<Index, 3> first{}, extent{};

  [[nodiscard]] Index points() const { return extent[0] * extent[1] * extent[2]; }

  /// Calls visit(place in the box, point of the grid, position along each axis), with the last axis fastest.
  template <class Visit>
  void for_each_point(const std::array<Index, 3>& shape, Visit visit) const {
    Index place = 0;
    for (Index x = first[0]; x < first[0] + extent[0]; ++x) {
      for (Index y = first[1]; y < first[1] + extent[1]; ++y) {
        for (Index z = first[2]; z < first[2] + extent[2]; ++z)
          visit(place++, (x * shape[1] + y) * shape[2] + z, std::array{x, y, z});
      }
    }
  }
};

/// Bisects the own slab again and again, along the valleys of a rough `density` that sums to the number of states.
/// Boxes that are near in the result are near in space.
std::vector<Box> cut_into_boxes(const GridHamiltonian& grid, const RealVector& density);

}  // namespace rholet::detail

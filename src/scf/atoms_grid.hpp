// The grid that a structure is solved on.
#pragma once

#include "atoms/atoms_on_grid.hpp"
#include "rholet/atoms/ground_state.hpp"

namespace rholet::detail {

struct PlacedGrid {
  Grid grid;
  Vector3 origin = {};
};

/// The cell, or a box with walls around a molecule. Throws InputError for a spacing or a padding that is not sound.
PlacedGrid grid_for(const AtomicStructure& structure, const Elements& elements, const GroundStateOptions& options);

/// Throws InputError unless the grid is the structure's cell, or a box around its molecule.
void check_atoms_fit(const PlacedGrid& placed, const AtomicStructure& structure);

/// Whether an earlier grid serves as well: it is the same cell, or nearly the same box, and is as fine.
bool can_replace(const PlacedGrid& earlier, const PlacedGrid& wanted);

}  // namespace rholet::detail

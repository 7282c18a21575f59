// The grid that a structure gets.
#pragma once

#include "dft/atoms/cell.hpp"
#include "dft/atoms/species.hpp"
#include "rholet/atoms/ground_state.hpp"

namespace rholet::detail::dft {

/// The one that the hardest element needs.
double default_spacing_of(const Elements& elements);

/// Throws InputError for a spacing or a padding that no atom can live with.
CellGrid grid_for(const AtomicStructure& structure, const Elements& elements, double spacing, double padding,
                  bool has_long_tail);

/// Throws InputError unless a potential's grid has three axes, suits atoms, and holds the structure.
void check_atoms_fit(const Grid& grid, const Vector3& origin, const AtomicStructure& structure);

/// True if an earlier grid has the periodic vectors of the wanted one, and nearly covers it along the others.
bool can_replace(const CellGrid& earlier, const CellGrid& wanted);

/// A field from another grid, by linear interpolation. Throws InputError unless it is a sound density.
RealVector interpolated(const PlacedField& field, const CellGrid& grid);

}  // namespace rholet::detail::dft

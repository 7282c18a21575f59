// How a team shares a grid: in slabs of whole planes across the first axis.
#pragma once

#include "algebra/problem/grid_hamiltonian.hpp"

namespace rholet::detail {

/// The points of each member. They are whole if the grid is too small to share.
RowShare cut_into_slabs(const Grid& grid, const Team& team);

/// True if these slabs can be halved several times, and hold whole blocks of points.
bool slabs_suit_wavelets(const GridHamiltonian& grid);

/// The built-in models, with the potential on the member's own slab.
struct ModelSlab {
  GridProblem problem;
  RowShare rows;
};
ModelSlab atom_slab(Index points, const Team& team);
ModelSlab chain_slab(Index atoms, Index points, const Team& team);
ModelSlab lattice_slab(Index atoms, int dimensions, Index points, const Team& team);

}  // namespace rholet::detail

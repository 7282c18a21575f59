#pragma once

#include "algebra/problem/grid_hamiltonian.hpp"
#include "solver/basis/grid_basis.hpp"

namespace rholet::detail {

/// `local` plus W V W^T, for the non-local term V of the grid's atoms, if it has any. Each beta function passes through
/// the whole transform, so the work grows with the atoms times the points.
BlockMatrix<double> with_nonlocal_term_in(const GridBasis& basis, const GridHamiltonian& grid,
                                          BlockMatrix<double> local);

}  // namespace rholet::detail

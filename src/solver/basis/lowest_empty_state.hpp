// Projection raises eigenvalues, so a kept basis can push a whole state over the level, where no residual shows it.
#pragma once

#include "algebra/eigen/lanczos.hpp"
#include "algebra/problem/grid_hamiltonian.hpp"
#include "base/core/context.hpp"
#include "solver/basis/grid_basis.hpp"

namespace rholet::detail {

struct FilledStates {
  const GridBasis& basis;
  Apply<double> apply;      // P, in the basis
  double level = 0;         // no empty state should lie under it
  double width = 0;         // of the gap
  double thoroughness = 1;  // 1 tells whether one does; more steps make the energy an edge of the gap
};

struct LowestEmptyState {
  double energy = 0;            // an upper bound
  Vectors<double> vector = {};  // on the grid, if it lies under the level
};

/// By Lanczos on the grid's H, with the filled states lifted out of the way.
LowestEmptyState lowest_empty_state(const GridHamiltonian& hamiltonian, const FilledStates& solution, Context& context);

}  // namespace rholet::detail

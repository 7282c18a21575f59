// Which solves a team can run while no member holds the whole problem.
#pragma once

#include "algebra/problem/slabs.hpp"
#include "solver/coordinates/local_coordinates.hpp"
#include "solver/methods/traits.hpp"

namespace rholet::detail {

/// Each pole, like the check, needs the whole problem. At a temperature the automatic method may take poles.
inline bool runs_on_shared_rows(const DensityOptions& options) {
  const bool is_recursion =
      traits_of(options.method).is_recursion ||
      (options.method == Method::automatic && (options.temperature == 0 || wants_whole_matrix(options)));
  return is_recursion && !options.check && options.overlap_cutoff == 0;
}

/// As far as the options tell. Writing out P or W on a grid needs every basis function.
inline bool may_run_on_slabs(const DensityOptions& options) {
  return runs_on_shared_rows(options) && !wants_a_matrix(options) && options.basis != Basis::local_cosine &&
         options.basis != Basis::multiwavelet;
}

/// On one axis the local basis is filtered by poles.
inline bool runs_on_slabs(const DensityOptions& options, const GridHamiltonian& grid) {
  if (takes_local_basis(options, &grid)) return grid.dimensions() > 1;
  return options.basis == Basis::grid || slabs_suit_wavelets(grid);
}

}  // namespace rholet::detail

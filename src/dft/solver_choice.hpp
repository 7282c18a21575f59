// Whether waves or local functions are faster, when the caller has named neither.
#pragma once

#include "atoms/atoms_on_grid.hpp"

namespace rholet::detail::dft {

/// False for a cell so small that it may need k-points, and for a metal, whose P has no end.
bool suits_local_functions(const AtomsOnGrid& atoms, bool is_at_gamma);

/// Of a whole calculation at Gamma, in flops of a large dgemm.
struct SolverCosts {
  double waves = 0, local_functions = 0;
};
SolverCosts solver_costs(const AtomsOnGrid& atoms, double wave_number, double electrons);

/// True if every periodic vector is so long that Gamma serves any insulator.
bool is_wide_for_insulators(const Cell& cell);

}  // namespace rholet::detail::dft

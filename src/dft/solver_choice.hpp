// Which kind of states a calculation takes: the one that the caller has named, or else the faster one that fits.
#pragma once

#include "dft/atoms/atoms_on_grid.hpp"
#include "dft/request.hpp"

namespace rholet::detail::dft {

enum class Solver { waves, local_functions, on_grid };

/// `free_bytes` is the memory that the fields leave.
Solver solver_for(const Request& request, const AtomsOnGrid& atoms, double free_bytes);

}  // namespace rholet::detail::dft

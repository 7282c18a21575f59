// Electrons on the points of a rectangular grid, at Gamma. Each spin keeps its own count.
#pragma once

#include "dft/electrons.hpp"

namespace rholet::detail::dft {

/// As the solver finds them for the Hamiltonian on the grid, with the method and the basis of `options`. `order` is
/// that of the differences.
std::unique_ptr<Electrons> solver_states(std::shared_ptr<const AtomsOnGrid> atoms, const Occupancy& occupancy,
                                         const DensityOptions& options, int order);

}  // namespace rholet::detail::dft

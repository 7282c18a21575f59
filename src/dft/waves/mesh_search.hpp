// The default mesh of k-points for a structure.
#pragma once

#include "dft/symmetry.hpp"
#include "dft/waves/bands.hpp"

namespace rholet::detail::dft {

/// True if Gamma serves without a trial, for first levels that have this gap.
bool is_wide(const Cell& cell, double gap = 0);

/// The least mesh on which the atoms' orbitals in a first potential give nearly the band energy that they give on the
/// same mesh shifted by half a step. The leading errors of the two have opposite signs.
Cells converged_mesh(WaveSetting setting, const Symmetry& symmetry, const Occupancy& occupancy,
                     const SpinFields& potential, Context& context);

}  // namespace rholet::detail::dft

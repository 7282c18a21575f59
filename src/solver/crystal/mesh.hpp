// A crystal on a mesh of k-points, each of which is a channel.
#pragma once

#include "rholet/crystal/crystal.hpp"
#include "solver/solve/driver.hpp"

namespace rholet::detail {

/// The filling of the options, or else the crystal's own. Throws InputError if there is neither.
Filling filling_of(const Crystal& crystal, const Filling& given);

/// compute_density for a crystal. A team deals out the channels, and every member gets the whole result.
CrystalResult fill_mesh(const Crystal& crystal, const Cells& mesh, DensityOptions options, const Team& team = {},
                        const SolveLog& log = {});

}  // namespace rholet::detail

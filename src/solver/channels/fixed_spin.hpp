// Channels with a fixed count for each spin, and so with two levels.
#pragma once

#include "solver/channels/channels.hpp"

namespace rholet::detail {

/// fill_channels for options with a spin. The first half of the channels is spin up.
template <class Scalar>
ChannelsResult<Scalar> fill_each_spin(const std::vector<ChannelTask<Scalar>>& tasks, const std::vector<double>& weights,
                                      const DensityOptions& options, const Team& team);

}  // namespace rholet::detail

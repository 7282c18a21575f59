// The figures of solved channels, and their sums.
#pragma once

#include "solver/channels/channels.hpp"

namespace rholet::detail {

/// What every member learns of a channel. All of it is doubles, so that a sum over the team shares it.
struct ChannelRecord {
  Filled filled = {.homo = 0, .lumo = 0};
  double n = 0, reduced_n = 0, method = 0, multiplications = 0, flops = 0, stored = 0;
  double energy_error = 0, entropy = 0, entropy_error = 0, is_measured = 0, has_warning = 0, check_error = 0,
         check_method = 0, has_gap = 0;
  double was_refused = 0;
};

/// The error estimate is relative to the density's norm over `share`.
template <class Scalar>
ChannelRecord record_of(const DetailedResult<Scalar>& result, double weight, double share);

/// Gives each channel of `result` its weight and its figures, and adds them up. `error` is what the search for mu left.
template <class Scalar>
void add_up_channels(const std::vector<ChannelRecord>& records, LevelError error, const DensityOptions& options,
                     ChannelsResult<Scalar>& result);

}  // namespace rholet::detail

// Channels that share one mu, wherever each of them is solved.
#pragma once

#include "rholet/density/channels.hpp"
#include "solver/channels/common_level.hpp"
#include "solver/solve/pipeline.hpp"

namespace rholet::detail {

/// A team member's part in one channel.
template <class Scalar>
struct ChannelTask {
  Index index = 0;
  std::function<DetailedResult<Scalar>(const DensityOptions&)> solve;
  /// Exact or sampled, for one electron in each state.
  std::function<WeightedLevels(const DensityOptions&)> levels;
  bool reports = true;      // of the members that solve a channel together, exactly one does
  Index size_if_whole = 0;  // the rows, if this member solves it alone
};

/// The task for a problem that this member holds whole. It refers to `problem`.
template <class Scalar>
ChannelTask<Scalar> whole_channel(Index index, const MatrixProblem<Scalar>& problem, const SolveLog& log = {});

/// Collective. `weights` are those of all channels. One that this member has no task for comes back as a summary alone.
template <class Scalar>
ChannelsResult<Scalar> fill_channels(const std::vector<ChannelTask<Scalar>>& tasks, const std::vector<double>& weights,
                                     const DensityOptions& options, const Team& team);

}  // namespace rholet::detail

// Spins and k-points: several Hamiltonians whose states are filled up to one mu.
#pragma once

#include "rholet/density/density.hpp"

#pragma GCC visibility push(default)
namespace rholet {

/// One spin at one k-point.
template <class Scalar>
struct Channel {
  MatrixProblem<Scalar> problem;      ///< Its H and S. Channels may differ in size.
  std::optional<double> weight = {};  ///< The electrons that each of its states holds; by default 2 over the channels.
};

/// The summary holds the totals: sums of the sizes, of `states` and of the costs; weighted sums of the energies and of
/// the entropy; the edges of the common gap; and the largest `error_estimate`.
template <class Scalar>
struct ChannelsResult : DensitySummary {
  double electrons = 0;  ///< The weighted sum of `states`.
  /// Each one's density, matrices and energies carry its weight, and its `states` and `entropy` do not.
  std::vector<DensityResult<Scalar>> channels;
  WarmStart warm_start;         ///< For the next nearby set of channels.
  std::vector<double> spin_mu;  ///< With a fixed spin, the level of spin up and that of spin down. `mu` is their mean.
};

/// Fills the channels by Mu or by Electrons, and keeps the tolerance in each. Throws as compute_density does.
template <class Scalar>
ChannelsResult<Scalar> compute_channels(const std::vector<Channel<Scalar>>& channels, const DensityOptions& options);

}  // namespace rholet
#pragma GCC visibility pop

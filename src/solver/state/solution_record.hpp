// The saved state of a solve: P for each channel, and the warm start.
#pragma once

#include "base/core/record.hpp"
#include "rholet/crystal/crystal.hpp"
#include "rholet/density/channels.hpp"

namespace rholet::detail {

/// In the form that it has. Empty if it is, or if that form cannot be saved.
template <class Scalar>
Record record_of(const CompressedMatrix<Scalar>& matrix);

/// P as one channel of a state. On a grid it spends what its error leaves of `tolerance`, or with 0 of the solve's, on
/// a factor in wavelets, if that is smaller.
template <class Scalar>
Record channel_record(const DensityResult<Scalar>& result, double tolerance = 0);

template <class Scalar>
Record state_of(const DensityResult<Scalar>& result, double tolerance = 0, bool has_converged = true);
template <class Scalar>
Record state_of(const ChannelsResult<Scalar>& result);
Record state_of(const CrystalResult& result);

}  // namespace rholet::detail

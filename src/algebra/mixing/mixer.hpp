#pragma once

#include <deque>

#include "base/core/dense.hpp"

namespace rholet::detail {

/// The shares of some changes that come nearest to a target, from their overlaps with each other and with it.
/// Combinations that keep less than `damping` of their squared norm are damped, as rounding decides them.
RealVector nearest_shares(const Dense<double>& overlaps, const RealVector& targets, double damping);

/// Anderson's method: step from the combination of recent inputs whose change is least.
class Mixer {
 public:
  /// The cycles that Anderson's method usually remembers.
  static constexpr std::size_t usual_depth = 8;

  /// With a depth of 0 the mixing is linear.
  explicit Mixer(std::size_t depth) : depth_(depth) {}

  /// The next input, from this cycle's change and the `step` that plain mixing would take after it.
  RealVector next(RealVector change, RealVector step);

 private:
  std::size_t depth_;
  std::deque<RealVector> changes_, steps_;
  Dense<double> overlaps_;  // of the differences between successive changes
};

}  // namespace rholet::detail

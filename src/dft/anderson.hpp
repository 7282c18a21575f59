// Anderson's extrapolation (J. ACM 12, 547) of an iterate that comes in many parts: pieces of the density, and groups
// of functions. Each part has its own history, and all take the same shares of theirs.
#pragma once

#include <deque>
#include <span>
#include <vector>

#include "base/core/dense.hpp"

namespace rholet::detail::dft {

/// The inner products of the residual's changes, oldest first, with one another and with the last residual.
struct ResidualProducts {
  Dense<double> changes;
  RealVector targets;
  double squares = 0;  // of that residual

  /// An empty one stands for zeros.
  ResidualProducts& operator+=(const ResidualProducts& other);
  ResidualProducts& operator*=(double weight);
  /// The sum of the changes that comes nearest to the last residual.
  [[nodiscard]] RealVector shares() const;
};

/// It holds only small differences, for which 16 bits do. The part may grow at its end from one cycle to the next.
class History {
 public:
  /// The changes that it remembers.
  static constexpr std::size_t depth = 8;
  /// For each number of the part.
  static constexpr double bytes = 4 * (depth + 1);

  /// `step` is what the plain iteration would add to the part.
  ResidualProducts record(std::span<const float> residual, std::span<const float> step);
  /// The extrapolated step, which the caller must take.
  [[nodiscard]] std::vector<float> step(const RealVector& shares);

 private:
  using Halves = std::vector<std::uint16_t>;
  struct Change {
    Halves residual, proposal;  // a proposal is an iterate plus its plain step
  };

  std::deque<Change> changes_;
  Halves residual_, proposal_;  // the last ones, with the proposal less the present iterate
  Dense<double> products_;
};

}  // namespace rholet::detail::dft

// A recursion in progress, on any matrix format.
#pragma once

#include <fmt/format.h>

#include <numbers>

#include "algebra/eigen/gap.hpp"
#include "algebra/eigen/lanczos.hpp"
#include "base/core/context.hpp"
#include "solver/projector/recursion/iterate.hpp"

namespace rholet::detail {

namespace tuning {
/// Truncation of norm e moves the trace by about e^2, and the count of states must stay readable from it.
constexpr double largest_truncation = 0.4;
/// The trace may miss that count by this.
constexpr double count_slack = 0.45;
/// Spectral bounds are widened by this share, so that no eigenvalue starts on a fixed point.
constexpr double bounds_padding = 1e-6;
/// The errors of about this many states do not average out; see few_states_margin().
constexpr double few_states = 4;
}  // namespace tuning

/// Truncation works on block rows, so errors add up over this many independent parts.
inline double independent_parts(Index size) { return as_real(divide_up(size, block_side)); }

/// With few states the steps' errors do not average out, nor spread over the diagonal as they do with many.
inline double few_states_margin(double states) { return std::sqrt(1 + tuning::few_states / std::max(states, 2.0)); }

/// Widens spectral bounds past rounding and truncation, so that no eigenvalue starts on a fixed point.
inline Interval padded(Interval bounds) {
  const double margin = tuning::bounds_padding * bounds.width() + 64 * epsilon * bounds.magnitude() + 1e-120;
  return {bounds.lower - margin, bounds.upper + margin};
}

/// The current iterate, and the record of how it arose from H.
template <RecursionMatrix Matrix>
class Iteration {
 public:
  Iteration(Matrix hamiltonian, Context& context, double byte_limit = infinity)
      : iterate_(std::move(hamiltonian)), context_(context), byte_limit_(byte_limit) {}

  /// T <- step(T), with an error of about `allowance` at most.
  void advance(const Step& step, double allowance, double expected = infinity) {
    Monitor::Record record = iterate_.advance(step, allowance, byte_limit_, context_);
    record.undecided = (as_real(iterate_.size()) - square(iterate_.norm())) / 4;
    record.expected = expected;
    monitor_.add(record);
  }

  /// Puts a copy with fewer entries in the place of T.
  void replace(Matrix iterate) { iterate_ = Iterate<Matrix>(std::move(iterate)); }
  void allow_single_precision(double diagonal_gain) { iterate_.allow_single_precision(diagonal_gain); }

  [[nodiscard]] Matrix iterate() const { return iterate_.matrix(); }
  [[nodiscard]] double stored() const { return iterate_.stored(); }
  /// A copy of T whose rows have lost this 2-norm.
  [[nodiscard]] Matrix truncated_by(double noise) const {
    return iterate_.combined({.allowance = noise * std::sqrt(as_real(iterate_.size()))});
  }
  /// One that is narrow, and whose eigenvalues have moved by much less than a snapshot's blur.
  [[nodiscard]] Matrix loosely_truncated() const { return truncated_by(tuning::snapshot_blur / std::sqrt(block_side)); }
  [[nodiscard]] const Monitor& monitor() const { return monitor_; }
  [[nodiscard]] double undecided() const { return monitor_.record(monitor_.count() - 1).undecided; }
  [[nodiscard]] double filled_states() const { return (as_real(iterate_.size()) - iterate_.trace()) / 2; }
  /// About how far the filled states lie from the empty ones in T, from the variance of its eigenvalues.
  [[nodiscard]] double band_distance(double states) const {
    if (monitor_.count() == 0) return 0;
    const double n = as_real(iterate_.size());
    const double variance = std::max(0.0, square(iterate_.norm()) / n - square(iterate_.trace() / n));
    return std::min(2.0, n * std::sqrt(variance / (states * (n - states))));
  }
  [[nodiscard]] Matrix projector() const { return iterate_.combined({.scale = -0.5, .shift = 0.5}); }
  /// An eigenvalue has left [-1, 1] and is running away.
  [[nodiscard]] bool diverged() const { return !(undecided() > -10); }

  /// The step of unscaled SP2 that keeps `pivot`, or else the level that holds `states`, in the middle.
  [[nodiscard]] Step steered_step(std::optional<double> pivot, double states) const {
    const bool too_full = pivot ? monitor_.image(*pivot, monitor_.count() - 1) < 0 : filled_states() > states;
    return Step::towards(too_full ? 1 : -1);
  }

 private:
  Iterate<Matrix> iterate_;
  Monitor monitor_;
  Context& context_;
  double byte_limit_;
};

/// An iterate that has opened the gap, but has not yet merged its edges with -1 and 1.
template <RecursionMatrix Matrix>
struct Snapshot {
  Matrix iterate;
  int index = 0;
  Interval clear;  // eigenvalues nearer to -1 or 1 cannot be traced back

  /// The eigenvalues of H next to `level`, which lies in the gap. A blurred edge only bounds the free interval.
  [[nodiscard]] Gap edges(const Monitor& monitor, double level) const {
    const Interval images = lanczos_on(iterate, tuning::snapshot_steps).neighbours_of(monitor.image(level, index));
    Gap edges{0,
              {monitor.energy(std::max(images.lower, clear.lower), index),
               monitor.energy(std::min(images.upper, clear.upper), index)}};
    if (images.lower > clear.lower) edges.homo = edges.free.lower;
    if (images.upper < clear.upper) edges.lumo = edges.free.upper;
    return edges;
  }
};

/// The paper's recursion: T <- (3T - T^3) / 2 from (H - mu) / `norm`, until ||T - sign(H - mu)|| is below `accuracy`
/// or has stopped falling. after_step(iteration) sees every iterate, the first included.
template <RecursionMatrix Matrix, class AfterStep>
Iteration<Matrix> plain_sign(const Matrix& hamiltonian, double mu, double norm, double allowance, double accuracy,
                             Context& context, AfterStep after_step) {
  constexpr int most_steps = 100;  // 1.5^100 is past 1 / epsilon
  Iteration<Matrix> iteration(hamiltonian, context);
  iteration.advance(Step::affine(mu, norm), allowance);
  after_step(iteration);
  for (double previous = infinity; iteration.monitor().count() <= most_steps && !iteration.diverged();) {
    iteration.advance(Step::sign(), allowance);
    after_step(iteration);
    const double left = iteration.monitor().remainder();
    if (left <= accuracy || (left < 1e-3 && left > previous / 2)) return iteration;
    previous = left;
    context.report(iteration.monitor().count() / 40.0);
  }
  throw ToleranceError(
      fmt::format("the sign recursion did not converge: there is no gap at mu = {}, or truncation "
                  "closed it; move mu, or lower the threshold",
                  mu));
}

}  // namespace rholet::detail

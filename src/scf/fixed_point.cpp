#include "scf/fixed_point.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <deque>

#include "core/lapack.hpp"

namespace rholet::detail {
namespace {

/// Anderson's method: step from the combination of recent inputs whose change is least.
class Mixer {
 public:
  explicit Mixer(const ScfOptions& options)
      : weight_(options.mixing == Mixing::none ? 1 : options.mixing_weight),
        depth_(options.mixing == Mixing::anderson ? 8 : 0) {}

  RealVector next(const RealVector& input, const RealVector& change, const CyclePlan& plan) {
    changes_.push_back(change);
    steps_.emplace_back(input + weight_ * (plan.preconditioner ? plan.preconditioner(change) : change));
    if (changes_.size() > depth_ + 1) {
      changes_.pop_front();
      steps_.pop_front();
    }
    RealVector step = steps_.back();
    const Index count = std::ssize(changes_) - 1;
    if (count == 0) return step;
    Dense<double> differences(change.size(), count);
    for (Index k = 0; k < count; ++k) differences.col(k) = change - changes_[k];
    const RealVector scale = differences.colwise().norm().cwiseMax(1e-300).cwiseInverse();
    const auto svd = thin_svd<double>(differences * scale.asDiagonal());
    const RealVector damped = svd.values.array() / (svd.values.array().square() + 1e-12);
    const RealVector shares = scale.cwiseProduct(svd.right * damped.cwiseProduct(svd.left.transpose() * change));
    for (Index k = 0; k < count; ++k) step -= shares[k] * (steps_.back() - steps_[k]);
    return step;
  }

 private:
  double weight_;
  std::size_t depth_;
  std::deque<RealVector> changes_, steps_;
};

}  // namespace

void check_scf_options(const ScfOptions& options) {
  if (!(options.tolerance > 0 && options.tolerance < 1))
    throw InputError(fmt::format("the tolerance is {}; it must lie between 0 and 1", options.tolerance));
  if (!(options.mixing_weight > 0 && options.mixing_weight <= 1)) {
    throw InputError(fmt::format("the mixing weight is {}; it must be above 0, and at most 1", options.mixing_weight));
  }
  if (!std::isfinite(options.level_shift))
    throw InputError(fmt::format("the level shift is {}; it must be finite", options.level_shift));
  if (options.max_iterations < 1)
    throw InputError(fmt::format("the limit on iterations is {}; it must be at least 1", options.max_iterations));
}

double CycleAccuracy::after(double best_residual, double tolerance) const {
  const double wanted = best_residual < settling * tolerance ? 0 : of_residual * best_residual;
  return std::max(of_tolerance * tolerance, std::min(loosest, wanted));
}

FixedPoint find_fixed_point(const CycleMap& map, RealVector start, const ScfOptions& options, Context& context,
                            const CyclePlan& plan) {
  constexpr Index patience = 40;
  FixedPoint result{std::move(start)};
  Mixer mixer(options);
  double best = 1;
  double mark = infinity;  // the residual at the last clear progress
  for (Index cycle = 1, marked = 0;; ++cycle) {
    const Stopwatch clock;
    const Cycle found = map(result.input, plan.accuracy.after(best, options.tolerance));
    const RealVector change = found.output - result.input;
    const double residual =
        change.norm() > 0 ? found.residual_factor * change.norm() / std::max(found.output.norm(), result.input.norm())
                          : 0;
    result.history.push_back(residual);
    result.seconds.push_back(clock.seconds());
    if (plan.observer) plan.observer(result);
    result.converged = residual + found.noise <= options.tolerance;
    best = std::min(best, residual);
    if (residual < 0.99 * mark) std::tie(mark, marked) = std::pair(residual, cycle);
    result.diverged = !result.converged && cycle - marked >= patience;
    if (result.converged || result.diverged || cycle >= options.max_iterations) return result;
    context.report(std::log(best) / std::log(options.tolerance));
    result.input = result.input.isZero(0) ? found.output : mixer.next(result.input, change, plan);
  }
}

}  // namespace rholet::detail

#include "models/scf/fixed_point.hpp"

#include <fmt/format.h>
#include <algorithm>

#include "algebra/mixing/mixer.hpp"

namespace rholet::detail {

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

FixedPoint find_fixed_point(const CycleMap& map, RealVector start, const ScfOptions& options, Context& context) {
  constexpr Index patience = 40;
  FixedPoint result{std::move(start)};
  Mixer mixer(options.mixing == Mixing::anderson ? Mixer::usual_depth : 0);
  const double weight = options.mixing == Mixing::none ? 1 : options.mixing_weight;
  double best = 1;
  double mark = infinity;  // the residual at the last clear progress
  for (Index cycle = 1, marked = 0;; ++cycle) {
    const Stopwatch clock;
    const Cycle found = map(result.input, CycleAccuracy().after(best, options.tolerance));
    const RealVector change = found.output - result.input;
    const double residual =
        change.norm() > 0 ? found.residual_factor * change.norm() / std::max(found.output.norm(), result.input.norm())
                          : 0;
    result.history.push_back(residual);
    result.seconds.push_back(clock.seconds());
    result.converged = residual + found.noise <= options.tolerance;
    best = std::min(best, residual);
    if (residual < 0.99 * mark) std::tie(mark, marked) = std::pair(residual, cycle);
    result.diverged = !result.converged && cycle - marked >= patience;
    if (result.converged || result.diverged || cycle >= options.max_iterations) return result;
    context.report(std::log(best) / std::log(options.tolerance));
    result.input = result.input.isZero(0) ? found.output : mixer.next(change, result.input + weight * change);
  }
}

}  // namespace rholet::detail

#include "solve/driver.hpp"

#include <fmt/core.h>

#include "result/on_pattern.hpp"
#include "solve/choice.hpp"

namespace rholet::detail {
namespace {

/// Candidate::gives_way said so.
struct OverBudget : std::exception {};

template <class Scalar>
Solution<Scalar> run_method(const Job<Scalar>& job) {
  switch (job.options.method) {
    case Method::dense:
      return solve_dense(job);
    case Method::subspace:
      return solve_by_subspace(job);
    case Method::contour:
      return solve_by_contour(job);
    default:
      return solve_by_recursion(job);
  }
}

[[noreturn]] void throw_missed(const Measurement& last, Method method, double tolerance) {
  if (last.rounding.matrix > 1) throw_beyond_rounding(last.matrix_error, tolerance);
  const std::string size = std::isfinite(last.matrix_error) ? fmt::format("an error of {:.2g}", last.matrix_error)
                                                            : "a wrong count of states or values that are not finite";
  throw ToleranceError(fmt::format(
      "the result of {} has {}, and tighter thresholds did not bring it within the tolerance {:.2g}; try another "
      "method, loosen the tolerance, or give a higher temperature",
      name(method), size, tolerance));
}

/// Runs the method, measures the result, and tightens until it keeps the promise. Each attempt starts from what the
/// one before it learned.
template <class Scalar>
Accepted<Scalar> solve_to_tolerance(Job<Scalar> job, Method method) {
  job.options.method = method;
  const double flops_before = job.context.flops();
  ErrorBudget budget(job.options.low_rank ? share::before_low_rank * job.options.tolerance : job.options.tolerance);
  std::optional<Accepted<Scalar>> best;
  double other_costs = 0;
  for (;; ++job.attempt) {
    job.aim = budget.aim();
    Solution<Scalar> solution;
    try {
      solution = run_method(job);
      restrict_to_pattern(job, solution);
    } catch (const GapNotConfirmed&) {
      job.memory = {};
      if (budget.tighten({infinity, infinity}, {})) continue;
      throw;
    } catch (const NoGap&) {
      if (!job.memory.rough || job.memory.last_attempt) throw;
      job.memory = {};  // a stale subspace can close a gap
      continue;
    }
    other_costs += solution.cost;
    const double products = tuning::product_cost * (job.context.flops() - flops_before);
    const Measurement measured = measure(job, solution, other_costs + products);

    solution.memory.gap = solution.outcome.gap;
    if (!solution.memory.anchor_error) solution.memory.anchor_error = measured.matrix_error;
    job.memory = solution.memory;
    job.memory.last_attempt = {solution.outcome.mu, solution.outcome.norm};
    if (measured.excess.matrix <= 1 && (!best || measured.excess.energy < best->measurement.excess.energy))
      best = {std::move(solution), measured, method};
    if (measured.excess.worst() <= 1 || !budget.tighten(measured.excess, measured.rounding)) {
      if (best) return std::move(*best);
      throw_missed(measured, method, job.options.tolerance);
    }
  }
}

/// A wall makes the spectrum so wide that rounding hides an ordinary gap. Then that is the cause to name.
template <class Scalar>
void blame_wall(const Job<Scalar>& job) {
  if (job.source.shared() != nullptr) return;
  const double height = job.source.bounds().magnitude();
  const double scale = job.source.low_scale();
  if (height <= tuning::wall_ratio * scale) return;
  throw ToleranceError(fmt::format(
      "{0} reaches {1:.2g}, and beside that double precision cannot tell the levels at the filling apart to the "
      "tolerance; cap {0} at about {2:.0e}, which is still a hard wall, or give a temperature if the levels coincide",
      job.source.grid() != nullptr ? "the potential" : "the diagonal of H", height, tuning::wall_ratio * scale));
}

}  // namespace

template <class Scalar>
Accepted<Scalar> solve(const Job<Scalar>& job) {
  Context& context = job.context;
  const auto candidates = candidate_methods(job);
  const std::shared_ptr<void> stop_observing(nullptr, [&context](void*) { context.observe_products({}); });
  std::optional<Accepted<Scalar>> best;
  std::exception_ptr refusal;
  bool gapless = false;
  for (const Candidate& candidate : candidates) {
    // Only LAPACK resolves a finer gap than the others do.
    if (gapless && (candidate.method != Method::dense || candidate.cost > tuning::affordable_cost)) continue;
    if (candidate.is_worth_trying && !candidate.is_worth_trying()) continue;
    context.observe_products([&, before = context.flops()] {
      if (candidate.gives_way && candidate.gives_way(context.flops() - before)) throw OverBudget();
    });
    try {
      Accepted<Scalar> found = solve_to_tolerance(job, candidate.method);
      if (!best || found.measurement.excess.energy < best->measurement.excess.energy) best = std::move(found);
      if (best->measurement.excess.energy <= 1) break;
    } catch (const OverBudget&) {
      continue;
    } catch (const NoGap&) {
      refusal = std::current_exception();
      gapless = true;
    } catch (const ToleranceError&) {
      if (!refusal || gapless) refusal = std::current_exception();
    } catch (const ResourceError&) {
      if (!refusal) refusal = std::current_exception();
    }
  }
  if (best) return std::move(*best);
  try {
    std::rethrow_exception(refusal);
  } catch (const ToleranceError&) {
    blame_wall(job);
    throw;
  }
}

template <class Scalar>
Accepted<Scalar> reference_solution(const Job<Scalar>& job, Method used, double states, double tolerance) {
  Context context(job.options.control);
  Job<Scalar> again{
      job.source, {.tolerance = tolerance, .density_matrix = false}, job.target, run_on_blocks<Scalar>, context};
  const Method method = checking_method(again, used, states);
  try {
    return solve_to_tolerance(again, method);
  } catch (const ToleranceError&) {
    again.options.tolerance = 100 * tolerance;  // rounding may leave no room for the tighter one
    return solve_to_tolerance(again, method);
  }
}

#define RHOLET_INSTANTIATE(Scalar)                     \
  template Accepted<Scalar> solve(const Job<Scalar>&); \
  template Accepted<Scalar> reference_solution(const Job<Scalar>&, Method, double, double);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail

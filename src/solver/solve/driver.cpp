#include "solver/solve/driver.hpp"

#include <fmt/format.h>

#include "solver/solve/choice.hpp"

namespace rholet::detail {
namespace {

std::exception_ptr missed(const Measurement& last, Method method, double tolerance) {
  if (last.rounding.matrix > 1) return std::make_exception_ptr(beyond_rounding(last.matrix_error, tolerance));
  const std::string size = std::isfinite(last.matrix_error) ? fmt::format("an error of {:.2g}", last.matrix_error)
                                                            : "a wrong count of states or values that are not finite";
  return std::make_exception_ptr(ToleranceError(fmt::format(
      "the result of {} has {}, and tighter thresholds did not bring it within the tolerance {:.2g}; try another "
      "method, loosen the tolerance, or give a higher temperature",
      name(method), size, tolerance)));
}

std::string_view describe(Cause cause) {
  constexpr std::array<std::string_view, 5> words = {"found no gap", "was inconclusive", "fell short of the tolerance",
                                                     "ran out of memory", "gave way to a cheaper method"};
  return words.at(static_cast<std::size_t>(cause));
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

template <class Scalar>
class Driver {
 public:
  Driver(const Job<Scalar>& job, Method excluded, const SolveLog& log) : job_(job), log_(log), choice_(job, excluded) {}

  Accepted<Scalar> run() {
    std::optional<Failure> refusal;
    while (const auto* candidate = choice_.next()) {
      const std::optional<Failure> failure = run_to_tolerance(*candidate);
      if (!failure) break;
      choice_.record(failure->cause);
      // The first cause is the one to name, unless a later method has seen further.
      if (failure->refusal && (!refusal || failure->cause == Cause::no_gap ||
                               (refusal->cause == Cause::no_gap && failure->cause != Cause::memory)))
        refusal = failure;
    }
    for (const auto& candidate : choice_.candidates()) {
      if (log_ && candidate.is_open && &candidate != last_run_)
        log_({candidate.unit->traits().method, candidate.forecast, {}, "was not run"});
    }
    if (best_) return std::move(*best_);
    if (refusal.value().cause != Cause::memory) blame_wall(job_);
    std::rethrow_exception(refusal.value().refusal);
  }

 private:
  using Candidate = typename Choice<Scalar>::Candidate;

  /// Runs one method, measures its result, and tightens until that keeps the whole promise. Each attempt starts from
  /// what the one before it learned.
  std::optional<Failure> run_to_tolerance(const Candidate& candidate) {
    last_run_ = &candidate;
    Job<Scalar> job = job_;
    if (job.options.method == Method::automatic) job.options.method = candidate.unit->traits().method;
    if (choice_.candidates().size() > 1)
      job.pace = {[this](double remaining) { return choice_.is_overtaken(remaining); }};
    const double tolerance = job.options.tolerance;
    ErrorBudget budget(job.options.low_rank ? share::before_low_rank * tolerance : tolerance);
    for (double spent = 0;; ++job.attempt) {
      job.aim = budget.aim();
      const Stopwatch clock;
      const auto log = [&](std::string_view verdict) {
        if (log_) log_({job.options.method, candidate.forecast, clock.seconds(), std::string(verdict)});
      };
      const double flops_before = job.context.flops();
      Attempt<Scalar> attempt = candidate.unit->attempt(job);
      spent += tuning::product_cost * (job.context.flops() - flops_before);
      if (const Failure* failure = std::get_if<Failure>(&attempt)) {
        log(describe(failure->cause));
        job.memory = {};
        if (failure->cause == Cause::inconclusive && budget.tighten({infinity, infinity}, {})) continue;
        return *failure;
      }
      Solution<Scalar>& solution = std::get<Solution<Scalar>>(attempt);
      spent += solution.cost;
      const Measurement measured = measure(job, solution, spent);
      log(fmt::format("{} with an error of {:.2g}", measured.excess.worst() <= 1 ? "passed" : "missed",
                      measured.matrix_error));

      solution.memory.gap = solution.outcome.gap;
      solution.memory.measured_error = measured.matrix_error;
      job.memory = solution.memory;
      job.memory.last_attempt = {solution.outcome.mu, solution.outcome.norm};
      if (measured.excess.matrix <= 1 && (!best_ || measured.excess.energy < best_->measurement.excess.energy))
        best_ = {std::move(solution), measured, job.options.method};
      if (measured.excess.worst() <= 1) return {};
      if (!budget.tighten(measured.excess, measured.rounding))
        return Failure{Cause::precision, missed(measured, job.options.method, tolerance)};
    }
  }

  const Job<Scalar>& job_;
  const SolveLog& log_;
  Choice<Scalar> choice_;
  const Candidate* last_run_ = nullptr;
  std::optional<Accepted<Scalar>> best_;  // no later failure takes it away
};

}  // namespace

template <class Scalar>
Accepted<Scalar> solve(const Job<Scalar>& job, const SolveLog& log, Method excluded) {
  return Driver<Scalar>(job, excluded, log).run();
}

template Accepted<double> solve(const Job<double>&, const SolveLog&, Method);
template Accepted<Complex> solve(const Job<Complex>&, const SolveLog&, Method);

}  // namespace rholet::detail

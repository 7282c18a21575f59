// The lowest eigenvectors, by the subspace iteration.
#include <fmt/format.h>

#include "algebra/eigen/iterative.hpp"
#include "algebra/eigen/overlap_spectrum.hpp"
#include "solver/methods/eigenvectors.hpp"
#include "solver/methods/method.hpp"
#include "solver/projector/levels/occupation.hpp"

namespace rholet::detail {

namespace tuning {
/// On a grid the residuals fall by e in this many steps.
constexpr double steps_for_each_e_on_grid = 4.3;
/// A matrix has no good preconditioner, and takes this many.
constexpr double steps_for_each_e_on_matrix = 130;
/// A temperature fills about this many times the states.
constexpr double thermal_states = 3;
/// A step costs this for each entry of the block and each vector.
constexpr double subspace_entry_cost = 50;
/// The preconditioner costs as much as this many further vectors.
constexpr double preconditioner_vectors = 30;
/// The iteration holds this many blocks of vectors.
constexpr double subspace_blocks_held = 16;
}  // namespace tuning

namespace {

double subspace_step_cost(Index size, double block) {
  return tuning::subspace_entry_cost * as_real(size) * block * (block + tuning::preconditioner_vectors);
}

/// A Ritz value with the residual r is off by at most ||r||^2 over its distance from the states that were left out
/// (Kato and Temple). At a temperature the occupations move too.
EnergyBound energy_bound_of(const RealVector& values, const RealVector& residuals, const Occupations& occupations,
                            double inverse_overlap_norm, double rounding, const Target& target) {
  const Index count = occupations.filled.size();
  const Outcome& outcome = occupations.outcome;
  const double edge = outcome.gap ? outcome.gap->free.upper : values[values.size() - 1] + target.temperature;
  const Eigen::ArrayXd shifts =
      inverse_overlap_norm * residuals.head(count).array().square() / (edge - values.head(count).array());
  EnergyBound bound{2 * occupations.filled.cwiseAbs().dot(shifts.matrix()), rounding * occupations.filled.sum()};
  if (!outcome.gap) bound.fixed += outcome.error * occupations.filled.dot(values.head(count).cwiseAbs());
  return bound;
}

/// About how many states the filling reaches.
template <class Scalar>
Index first_count(const Job<Scalar>& job, const EigenOperator<Scalar>& problem) {
  if (!job.target.mu) return std::llround(std::ceil(job.target.states));
  if (problem.band != nullptr) return inertia_at(*problem.band, *job.target.mu).below;
  return job.source.grid() != nullptr ? std::llround(classical_states(*job.source.grid(), *job.target.mu)) : 8;
}

template <class Scalar>
Solution<Scalar> solve_by_subspace(const Job<Scalar>& job) {
  const Context::Stage stage(job.context, "subspace");
  const EigenOperator<Scalar> problem = eigen_operator(job.source, true, job.context);
  const Target& target = job.target;
  const double tolerance = job.aim;
  const double resolution = tuning::least_relative_gap * problem.norm;
  const double cold = thermal_clearance(target, problem.size(), tolerance);

  // Residuals are measured in the 2-norm, and the error of P follows them through S^-1.
  const OverlapSpectrum overlaps = problem.s ? overlap_spectrum(problem.s, problem.size()) : OverlapSpectrum{1, 1};
  const double overlap_factor = std::sqrt(overlaps.largest) / overlaps.least;
  // A filled vector with residual r turns by at most ||r|| over its distance from the first empty level. The density
  // can take three times the relative error of P.
  const auto sensitivities = [&](const RealVector& values, const Occupations& occupations) -> RealVector {
    const Index filled = occupations.filled.size();
    const double edge = values[values.size() - 1];
    RealVector sensitivity = RealVector::Zero(values.size());
    for (Index j = 0; j < filled; ++j) {
      const double distance = occupations.outcome.gap ? occupations.outcome.gap->free.upper - values[j]
                                                      : edge - values[j] + target.temperature;
      sensitivity[j] = 3 * overlap_factor * std::abs(occupations.filled[j]) /
                       (std::max(distance, resolution) * occupations.filled.norm());
    }
    return sensitivity;
  };

  // The low states hardly enter a wall, so rounding in their residuals follows the rows where they live.
  const double low_scale = job.source.low_scale();
  const double floor = 30 * epsilon * (problem.norm > tuning::wall_ratio * low_scale ? low_scale : problem.norm);
  IterativeRequest<Scalar> request;
  request.allowed = [&](const RealVector& values, const RealVector&) -> RealVector {
    const Occupations occupations = occupy(values, target);
    // Even a vector that weighs nothing must be good enough to show on which side of the level it lies.
    double room = target.temperature > 0 ? target.temperature : occupations.width;
    if (target.mu && target.temperature == 0) room = (values.array() - *target.mu).abs().minCoeff();
    const RealVector for_p = share::eigenvector_residuals * tolerance / std::sqrt(as_real(values.size())) *
                             sensitivities(values, occupations).cwiseInverse();
    return for_p.cwiseMin(std::max(tuning::edge_accuracy / 2 * room / overlap_factor, resolution / 8)).cwiseMax(floor);
  };
  request.count = first_count(job, problem) + 1;
  if (const auto earlier = job.memory.states.template get<Dense<Scalar>>()) request.guess = *earlier;
  if (const auto saved = job.memory.states.template get<SavedProjector<Scalar>>()) {
    if (const auto factors = saved->matrix->factors()) request.guess = factors->first;
    if (request.guess.size() > 0 && job.source.is_scaled())
      request.guess = job.source.scaling().cwiseInverse().asDiagonal() * request.guess;
  }

  for (int iterations = 0;;) {
    request.count = std::min(request.count, problem.size());
    IterativeResult<Scalar> found = subspace_iteration(problem, request, job.context);
    iterations += static_cast<int>(found.history.size());
    const RealVector values = found.values.head(request.count);
    Occupations occupations = occupy(values, target);
    if (found.converged && request.count < problem.size() &&
        values[request.count - 1] < occupations.outcome.mu + cold) {
      request.count += std::max<Index>(4, request.count / 2);
      request.guess = std::move(found.vectors);
      continue;
    }
    require_gap(occupations, target, resolution);
    Outcome& outcome = occupations.outcome;
    outcome.error = sensitivities(values, occupations).cwiseProduct(found.residual_norms.head(request.count)).norm() +
                    (cold > 0 ? share::frozen_occupations * tolerance : 0);
    outcome.rounding = occupations.filled.size() > 0
                           ? 8 * epsilon * std::sqrt(as_real(problem.size())) * std::max(1.0, overlap_factor)
                           : 0;
    if (!found.converged && outcome.error > job.options.tolerance) {
      throw ToleranceError(
          fmt::format("the subspace iteration did not converge in {} steps (error estimate {:.2g}); the gap may be too "
                      "small: loosen the tolerance, or use another method",
                      iterations, outcome.error));
    }
    outcome.iterations = iterations;
    outcome.history = std::move(found.history);
    outcome.spectrum = {values[0] - (values[request.count - 1] - values[0]) / 8 - found.residual_norms[0],
                        problem.norm / overlaps.least};
    outcome.energy_bound =
        energy_bound_of(values, found.residual_norms, occupations, 1 / overlaps.least, floor, target);
    const auto vectors = std::make_shared<const Dense<Scalar>>(found.vectors);
    Solution<Scalar> solution = fill_states<Scalar>(job, values, vectors, std::move(occupations));
    solution.memory.states.keep(vectors);
    solution.cost = iterations * subspace_step_cost(problem.size(), as_real(found.vectors.cols()));
    return solution;
  }
}

template <class Scalar>
class SubspaceMethod final : public MethodUnit<Scalar> {
 public:
  SubspaceMethod()
      : MethodUnit<Scalar>(
            {.method = Method::subspace, .name = "subspace", .history = "residual of the lowest open pair"}) {}

  [[nodiscard]] Forecast forecast(const Job<Scalar>& job) const override {
    const Index n = job.source.size();
    const double states = expected_states(job) * (job.target.temperature > 0 ? tuning::thermal_states : 1);
    const double block = as_real(block_size(std::min<Index>(n, std::llround(states) + 1), n));
    const double steps =
        std::log(1 / job.options.tolerance) *
        (job.source.grid() != nullptr ? tuning::steps_for_each_e_on_grid : tuning::steps_for_each_e_on_matrix);
    return {steps * subspace_step_cost(n, block), tuning::subspace_blocks_held * sizeof(Scalar) * as_real(n) * block};
  }

 private:
  [[nodiscard]] Solution<Scalar> solve(const Job<Scalar>& job) const override { return solve_by_subspace(job); }
};

}  // namespace

template <class Scalar>
const MethodUnit<Scalar>& subspace_method() {
  static const SubspaceMethod<Scalar> unit;
  return unit;
}

template const MethodUnit<double>& subspace_method();
template const MethodUnit<Complex>& subspace_method();

}  // namespace rholet::detail

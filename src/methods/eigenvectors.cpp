// The two methods that fill eigenvectors: LAPACK, and the subspace iteration.
#include <fmt/core.h>

#include "eigen/dense_solver.hpp"
#include "eigen/iterative.hpp"
#include "eigen/overlap_spectrum.hpp"
#include "projector/occupation.hpp"
#include "solve/choice.hpp"

namespace rholet::detail {
namespace {

/// How the lowest `values` are filled. They must reach past the filled states, unless they are the whole spectrum.
struct Occupations {
  RealVector filled;  // up to the last that is not negligible
  Outcome outcome;
  double width = infinity;  // the gap, or the like at a temperature: a change in H moves P by that over this
};

Occupations occupy(const RealVector& values, const Target& target) {
  const Index count = values.size();
  const double kt = target.temperature;
  Occupations result;
  if (kt == 0) {
    const Index states = target.mu ? (values.array() < *target.mu).count() : std::llround(target.states);
    Gap gap{states, {-infinity, infinity}};
    if (states > 0) gap.homo = gap.free.lower = values[states - 1];
    if (states < count) gap.lumo = gap.free.upper = values[states];
    result = {RealVector::Ones(states), {.mu = target.mu.value_or(gap.level()), .gap = gap}, gap.free.width()};
    return result;
  }
  const auto at = [&](double mu) {
    return values.unaryExpr([=](double value) { return fermi((value - mu) / kt); }).eval();
  };
  // Holes and particles are summed apart, so that mu is well defined even deep inside a gap.
  const auto excess = [&](double mu) {
    const Index below = (values.array() < mu).count();
    const Eigen::ArrayXd minority = values.unaryExpr([=](double value) { return fermi(std::abs(value - mu) / kt); });
    return (as_real(below) - target.states) + (minority.tail(count - below).sum() - minority.head(below).sum());
  };
  const double mu = target.mu ? *target.mu : rising_root(excess, chemical_bracket({values[0], values[count - 1]}, kt));
  const RealVector filled = at(mu);
  result.filled = filled.head((filled.array() > 1e-20 * filled[0]).count());
  result.outcome.mu = mu;
  result.outcome.thermal.variance =
      values.unaryExpr([=](double value) { return fermi_variance((value - mu) / kt); }).sum();
  result.outcome.entropy = values.unaryExpr([=](double value) { return fermi_entropy((value - mu) / kt); }).sum();
  result.width = std::max(4 * kt, (values.array() - mu).abs().minCoeff() / 8);
  return result;
}

/// Throws NoGap if the gap, or the room around a given mu, is below `resolution`.
void require_gap(const Occupations& occupations, const Target& target, double resolution) {
  const auto& gap = occupations.outcome.gap;
  if (gap && gap->room_around(target.mu) <= resolution) throw_no_gap(target, resolution);
}

template <class Scalar>
Solution<Scalar> fill_states(const Job<Scalar>& job, const RealVector& values, Dense<Scalar> vectors,
                             Occupations occupations) {
  const Index count = occupations.filled.size();
  const auto shared = std::make_shared<const Dense<Scalar>>(std::move(vectors));
  Solution<Scalar> solution{std::move(occupations.outcome), RealVector::Zero(job.source.size())};
  Outcome& outcome = solution.outcome;
  outcome.plain_energy = outcome.band_energy = values.head(count).dot(occupations.filled);
  // With an overlap this is a little less than ||P||.
  outcome.norm = shared->leftCols(count).colwise().squaredNorm().transpose().cwiseProduct(occupations.filled).norm();
  constexpr Index panel = 32;
  for (Index first = 0; first < count; first += panel) {
    const Vectors<Scalar> u = shared->middleCols(first, std::min(panel, count - first));
    const Vectors<Scalar> su = job.source.has_overlap() ? apply_sparse(*job.source.pencil().overlap, u) : u;
    solution.density +=
        Vectors<double>(u.conjugate().cwiseProduct(su).real()) * occupations.filled.segment(first, u.cols());
  }
  solution.matrices.density = factor_store(shared, occupations.filled);
  solution.matrices.energy = factor_store<Scalar>(shared, values.head(count).cwiseProduct(occupations.filled));
  std::get<std::shared_ptr<const Dense<Scalar>>>(solution.memory.vectors) = shared;
  return solution;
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
  EnergyBound bound{2 * occupations.filled.dot(shifts.matrix()), rounding * occupations.filled.sum()};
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

}  // namespace

template <class Scalar>
Solution<Scalar> solve_dense(const Job<Scalar>& job) {
  const Context::Stage stage(job.context, "dense");
  require_dense<Scalar>(job.source.size(), job.context);
  const Pencil<Scalar> pencil = job.source.pencil();
  // The few vectors beyond the filled ones serve a warm start.
  const auto wanted = [&](const RealVector& values) {
    return block_size(occupy(values, job.target).filled.size() + 1, values.size());
  };
  std::optional<LowestEigenpairs<Scalar>> found;
  if (const double norm = job.source.bounds().magnitude(); wants_single_precision(job) && norm > 0)
    found = single_precision_eigenpairs(pencil, norm, wanted, job.context);
  constexpr double single_epsilon = std::numeric_limits<float>::epsilon();
  const auto resolves_filling = [&] {
    const Occupations rough = occupy(found->values, job.target);
    const double room = rough.outcome.gap ? rough.outcome.gap->room_around(job.target.mu) : rough.width;
    return single_epsilon * found->values.cwiseAbs().maxCoeff() < job.aim * room;
  };
  const bool single = found && resolves_filling();
  LowestEigenpairs<Scalar> pairs = single ? std::move(*found) : dense_eigenpairs(pencil, wanted, job.context);
  const double largest = pairs.values.cwiseAbs().maxCoeff();
  const double condition = job.source.overlap_bound() * pairs.inverse_overlap_norm;
  if (condition > 10 * tuning::largest_condition) throw_not_positive_definite();

  Occupations occupations = occupy(pairs.values, job.target);
  require_gap(occupations, job.target, 64 * epsilon * largest);
  Outcome& outcome = occupations.outcome;
  outcome.spectrum = {pairs.values[0], pairs.values[pencil.size() - 1]};
  if (const double states = occupations.filled.sum(); states > 0) {
    // LAPACK's pairs are exact for an H that is off by a few epsilon ||H||, and an S likewise.
    const double unit = single ? single_epsilon : epsilon;
    const double moved = unit * (8 * largest + condition * std::abs(outcome.mu));
    const double error = moved / occupations.width + unit * (condition + 4 * std::sqrt(as_real(pencil.size())));
    const double spread = pairs.values.head(occupations.filled.size()).cwiseAbs().dot(occupations.filled);
    const double energy_error = unit * (8 * largest * states + condition * spread) + (outcome.gap ? 0 : error * spread);
    (single ? outcome.error : outcome.rounding) = error;  // a retry runs in double precision
    (single ? outcome.energy_bound.fixed : outcome.energy_bound.rounding) = energy_error;
  }
  Solution<Scalar> solution = fill_states(job, pairs.values, std::move(pairs.vectors), std::move(occupations));
  solution.count_is_exact = pencil.size() > tuning::single_dense_size;  // where a count would cost something
  solution.cost = dense_cost(pencil.size(), pencil.overlap != nullptr, single);
  if (single) solution.outcome.plain_energy.reset();  // the sum of the eigenvalues is not quite trace(PH)
  return solution;
}

template <class Scalar>
Solution<Scalar> solve_by_subspace(const Job<Scalar>& job) {
  const Context::Stage stage(job.context, "subspace");
  const EigenOperator<Scalar> problem = eigen_operator(job.source, true, job.context);
  const Target& target = job.target;
  const double tolerance = job.aim;
  const double resolution = tuning::least_relative_gap * problem.norm;
  const double cold = thermal_clearance(target.temperature, problem.size, tolerance);

  // Residuals are measured in the 2-norm, and the error of P follows them through S^-1.
  const OverlapSpectrum overlaps = problem.s ? overlap_spectrum(problem.s, problem.size) : OverlapSpectrum{1, 1};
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
      sensitivity[j] =
          3 * overlap_factor * occupations.filled[j] / (std::max(distance, resolution) * occupations.filled.norm());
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
  if (const auto& earlier = std::get<std::shared_ptr<const Dense<Scalar>>>(job.memory.vectors))
    request.guess = *earlier;

  for (int iterations = 0;;) {
    request.count = std::min(request.count, problem.size);
    IterativeResult<Scalar> found = subspace_iteration(problem, request, job.context);
    iterations += static_cast<int>(found.history.size());
    const RealVector values = found.values.head(request.count);
    Occupations occupations = occupy(values, target);
    if (found.converged && request.count < problem.size && values[request.count - 1] < occupations.outcome.mu + cold) {
      request.count += std::max<Index>(4, request.count / 2);
      request.guess = std::move(found.vectors);
      continue;
    }
    require_gap(occupations, target, resolution);
    Outcome& outcome = occupations.outcome;
    outcome.error = sensitivities(values, occupations).cwiseProduct(found.residual_norms.head(request.count)).norm() +
                    (cold > 0 ? share::frozen_occupations * tolerance : 0);
    outcome.rounding = occupations.filled.size() > 0
                           ? 8 * epsilon * std::sqrt(as_real(problem.size)) * std::max(1.0, overlap_factor)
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
    Solution<Scalar> solution = fill_states<Scalar>(job, values, found.vectors, std::move(occupations));
    solution.cost = iterations * subspace_step_cost(problem.size, as_real(found.vectors.cols()));
    return solution;
  }
}

template Solution<double> solve_dense(const Job<double>&);
template Solution<Complex> solve_dense(const Job<Complex>&);
template Solution<double> solve_by_subspace(const Job<double>&);
template Solution<Complex> solve_by_subspace(const Job<Complex>&);

}  // namespace rholet::detail

// The Fermi-Dirac matrix by a composite polynomial. Steps of SP2 magnify the energies near mu until kT is a visible
// part of [-1, 1]; a Chebyshev series in that iterate does the rest. The products grow only like log(1 / kT).
#pragma once

#include "solver/projector/levels/frozen.hpp"
#include "solver/projector/levels/occupation.hpp"
#include "solver/projector/recursion/iterate_series.hpp"
#include "solver/projector/recursion/zero_temperature.hpp"

namespace rholet::detail {

namespace tuning {
/// The steps magnify the spectrum until this many kT span the middle of the iterate; a series does the rest.
constexpr double thermal_window = 32;
/// A step may flatten an end of the spectrum only if it lies this many windows from mu, where f is constant.
constexpr double flat_end_distance = 1.3;
/// The Chebyshev matrices run away if truncation pushes eigenvalues far out of [-1, 1].
constexpr double largest_thermal_truncation = 0.05;
/// The steps' errors line up, by as much as this in the sweep.
constexpr double thermal_margin_by_mu = 5;
/// With a count, an error in the trace also moves mu.
constexpr double thermal_margin_by_count = 6;
/// A run without a pivot that misses by this factor has passed far from mu.
constexpr double missed_level = 30;
/// The series takes at least this many products.
constexpr double least_series_products = 20;
}  // namespace tuning

/// T_0(T) to T_m(T), from which any series costs one product for each m terms.
template <RecursionMatrix Matrix>
class ChebyshevMatrices {
 public:
  static constexpr Index m = 8;

  ChebyshevMatrices(const Matrix& iterate, double allowance, Context& context)
      : allowance_(allowance), context_(context), low_{scaled_and_shifted(iterate, 0, 1), iterate} {
    for (Index r = 2; r <= m; ++r) {
      const auto next = twice_product_less(low_[r / 2], low_[r - r / 2], low_[r % 2]);
      low_error_ = std::hypot(low_error_, next.error * square(as_real(m) / as_real(r)));
      low_.push_back(next.matrix);
    }
    for (Index r = 0; r < m; ++r) moments_.push_back(low_[r].trace());
    stride_ = {low_[0], low_[m]};
  }

  /// trace(T_k(T)) for at least `count` values of k.
  const std::vector<double>& moments(Index count) {
    while (std::ssize(moments_) < count) {
      const Index first = std::ssize(moments_);
      if (first > m) stride_ = {stride_[1], twice_product_less(low_[m], stride_[1], stride_[0]).matrix};
      moments_.push_back(stride_[1].trace());
      for (Index r = 1; r < m; ++r) moments_.push_back(2 * inner_product(stride_[1], low_[r]) - moments_[first - r]);
      context_.report(as_real(first) / as_real(2 * count));
    }
    return moments_;
  }

  /// The series, by Clenshaw's recurrence in T_m.
  Truncated<Matrix> sum(const RealVector& coefficients) {
    stride_ = {};
    const Dense<double> q = regrouped(coefficients, m);
    Matrix next = scaled_and_shifted(low_[1], 0, 0);
    Matrix after = next;
    double error = 0;
    double sensitivity = 0;  // to an error in T_m
    for (Index j = q.cols() - 1; j >= 0; --j) {
      Matrix addend = scaled_and_shifted(after, -1, q(0, j));
      for (Index r = 1; r < m; ++r) {
        const auto term =
            combine(addend, SumTerms<Matrix>{.addend = &low_[r], .addend_scale = q(r, j), .allowance = allowance_ / m});
        addend = term.matrix;
        error = std::hypot(error, term.error);
      }
      const auto step = counted_product(
          low_[m], next, {.scale = j > 0 ? 2.0 : 1.0, .addend = &addend, .addend_scale = 1, .allowance = allowance_},
          context_);
      after = std::exchange(next, step.matrix);
      error = std::hypot(error, step.error);
      sensitivity += std::max(1.0, square(as_real(j))) * q.col(j).norm();
      context_.report(1 - as_real(j) / as_real(2 * q.cols()));
    }
    return {next, std::hypot(error, sensitivity * low_error_)};
  }

 private:
  Truncated<Matrix> twice_product_less(const Matrix& left, const Matrix& right, const Matrix& less) {
    return counted_product(
        left, right, {.scale = 2, .addend = &less, .addend_scale = -1, .allowance = allowance_ / (2 * m)}, context_);
  }

  double allowance_;
  Context& context_;
  std::vector<Matrix> low_;
  std::array<Matrix, 2> stride_;  // the last two of T_m, T_2m, ...
  std::vector<double> moments_;
  double low_error_ = 0;
};

/// The effect on f(H) of the steps' truncation, and of an error of 1 in each. In the Frobenius norm an error passes
/// through a function by at most its Lipschitz constant, here the largest f' over the slope of the steps so far.
inline std::pair<double, double> errors_through_fermi(const Monitor& monitor, Interval bounds, double mu,
                                                      const Target& target) {
  std::vector<double> lipschitz(monitor.count());
  constexpr int samples = 160;  // four to a kT, out to where f' is below rounding
  for (int sample = -samples; sample <= samples; ++sample) {
    double t =
        std::clamp(mu + sample * shape_of(target.smearing).reach * target.temperature / 4, bounds.lower, bounds.upper);
    double slope = std::abs(Occupation(target, mu).slope(t));
    for (int k = 0; k < monitor.count(); ++k) {
      slope /= std::max(monitor.record(k).step.slope(t), 1e-300);
      t = monitor.record(k).step(t);
      lipschitz[k] = std::max(lipschitz[k], slope);
    }
  }
  std::pair<double, double> errors;
  for (int k = 0; k < monitor.count(); ++k) {
    errors = {std::hypot(errors.first, lipschitz[k] * monitor.record(k).error),
              std::hypot(errors.second, lipschitz[k])};
  }
  return errors;
}

/// Steps of SP2 until the iterate resolves the thermal window. They keep `pivot`, or else the level that holds the
/// target's count, in view.
template <RecursionMatrix Matrix>
Iteration<Matrix> magnify_near_mu(const Matrix& hamiltonian, Interval bounds, const ProjectorRequest& request,
                                  std::optional<double> pivot, double allowed, Context& context) {
  const Target& target = request.target;
  const double kt = target.temperature;
  const double window = tuning::thermal_window * shape_of(target.smearing).reach * kt;
  const double steps = 1 + 4 * std::log(1 + bounds.width() / window);  // a step magnifies by about e^(1/4)
  // An error in the iterate moves the energies near mu by about `resolution` times itself, and f by that over 4 kT.
  const auto allowance = [&](double resolution) {
    return allowed / std::sqrt(steps) * std::min(1.0, 2 * kt / resolution);
  };
  Iteration<Matrix> iteration(hamiltonian, context);
  const Monitor& monitor = iteration.monitor();
  iteration.advance(Step::affine(bounds.middle(), bounds.width() / 2), allowance(bounds.width() / 2));
  while (monitor.resolution() > std::max(window, 8 * epsilon * bounds.magnitude()) &&
         monitor.count() < tuning::most_steps) {
    // A step flattens one end of the spectrum. Unless f is constant there, no series in the iterate could follow it.
    const Step step = iteration.steered_step(pivot, target.states);
    const double level = pivot.value_or(monitor.energy(0, monitor.count() - 1));
    if ((step.quadratic < 0 ? bounds.upper - level : level - bounds.lower) < tuning::flat_end_distance * window) break;
    iteration.advance(step, allowance(monitor.resolution()));
    request.pace.expect(std::max(steps - monitor.count(), 0.0) + tuning::least_series_products, context);
    context.report(0);
  }
  return iteration;
}

/// One run at a temperature.
template <RecursionMatrix Matrix>
Projection<Matrix> run_fermi(const Matrix& hamiltonian, const ProjectorRequest& request, Interval bounds,
                             Context& context) {
  const Context::Stage stage(context, "fermi");
  const Target& target = request.target;
  const double kt = target.temperature;
  const double n = as_real(hamiltonian.size());
  const std::optional<double> pivot = target.mu ? target.mu : request.prior.mu;
  // Without a prior, ||P||^2 is guessed low: a sixteenth of the states, or a quarter of the count.
  const double expected_norm =
      request.prior.norm.value_or(target.mu ? std::sqrt(n) / 4 : std::min(std::sqrt(target.states) / 2, target.states));
  const double allowed = std::min(tuning::largest_thermal_truncation,
                                  allowed_error(request, bounds, square(expected_norm), pivot.value_or(0), kt) /
                                      few_states_margin(square(expected_norm)));
  const auto iteration = magnify_near_mu(hamiltonian, bounds, request, pivot, share::thermal_steps * allowed, context);
  const Monitor& monitor = iteration.monitor();

  Outcome outcome{.mu = pivot.value_or(monitor.energy(0, monitor.count() - 1)),
                  .spectrum = bounds,
                  .iterations = monitor.count() - 1};
  IterateSeries series(monitor);
  ChebyshevMatrices<Matrix> matrices(iteration.iterate(), share::series_products * allowed, context);
  // The tail is much the same in all the empty states, so it adds up in the count and on the diagonal.
  const double tail = share::series_tail * allowed * std::min(1.0, expected_norm) / n;
  RealVector coefficients;
  Index terms = 0;
  for (Index moments = 0;;) {
    const Occupation trial(target, outcome.mu);
    coefficients = series.coefficients(trial);
    terms = terms_needed(coefficients, tail);
    if (target.smearing != Smearing::fermi)  // the square of a Gaussian is narrower, and its trace is needed too
      terms = std::max(terms, terms_needed(series.coefficients([&](double e) { return square(trial(e)); }), tail));
    if (terms <= moments) break;
    request.pace.expect(as_real(2 * terms - moments) / ChebyshevMatrices<Matrix>::m, context);
    moments = std::ssize(matrices.moments(terms));
    series.set_moments(matrices.moments(terms));
    if (target.mu) break;
    // Far from the window the series rings where whole bands have piled up, so the nearest root is the one.
    const auto excess = [&](const Occupation& other) { return series.trace(other) - target.states; };
    outcome.mu = fermi_level_near(excess, target, outcome.mu, kt, chemical_bracket(bounds, kt));
  }
  const Occupation occupation(target, outcome.mu);
  const auto entropy = [&](double energy) { return occupation.entropy(energy); };
  outcome.entropy = series.trace(entropy);
  outcome.entropy_error = n * series_remainder(series.coefficients(entropy), terms);
  const auto defect = [&](double energy) { return occupation(energy) * (1 - occupation(energy)); };
  outcome.thermal = {series.trace([&](double energy) { return occupation.variance(energy); }), series.trace(defect),
                     series.trace([&](double energy) { return (energy - outcome.mu) * defect(energy); })};
  const Truncated<Matrix> sum = matrices.sum(coefficients.head(terms));

  const auto [truncation, sensitivity] = errors_through_fermi(monitor, bounds, outcome.mu, target);
  const double norm = std::max(sum.matrix.norm(), 1e-300);
  const double margin = target.mu ? tuning::thermal_margin_by_mu : tuning::thermal_margin_by_count;
  const double cut = series_remainder(coefficients, terms) * n / std::min(norm, std::sqrt(n));
  outcome.error = margin * few_states_margin(square(norm)) * (std::hypot(truncation, sum.error) + cut) / norm;
  outcome.rounding = epsilon * (4 * sensitivity + bounds.magnitude() / (4 * kt) + 16 * std::sqrt(n) / norm);
  // Steps that were steered by the count can pass far from mu. That calls for a pivot, and not for less truncation.
  if (!pivot && outcome.total_error() > tuning::missed_level * request.tolerance)
    std::tie(outcome.error, outcome.rounding) = std::pair(infinity, 0);
  outcome.energy_bound = {
      .fixed = (kt + (target.mu ? std::abs(*target.mu + request.energy_origin) : 0)) * outcome.entropy_error,
      .slope = kt * outcome.entropy_slope()};
  return {sum.matrix, std::move(outcome)};
}

/// Freezing::thaw() for an outcome of the orthonormal `hamiltonian`, whose energies are those of the outcome less
/// `origin`.
template <RecursionMatrix Matrix>
void thaw(Outcome& outcome, const Freezing& freezing, const Matrix& hamiltonian, double origin, Context& context) {
  using Scalar = typename Matrix::Scalar;
  const Context::Stage stage(context, "gap");
  freezing.thaw(outcome, [&] {
    const Gap& gap = outcome.gap.value();
    const double allowance = freezing.row_allowance(gap) * std::sqrt(as_real(hamiltonian.size()));
    const Matrix rough = combine(hamiltonian, SumTerms<Matrix>{.shift = origin, .allowance = allowance}).matrix;
    return freezing.levels_by_quadrature<Scalar>([&](const auto& x) { return rough.apply(x); }, vector_rows(rough), gap,
                                                 outcome.spectrum);
  });
}

/// The projector of zero temperature, if the gap is so wide that it serves.
template <RecursionMatrix Matrix>
std::optional<Projection<Matrix>> frozen_projector(const Matrix& hamiltonian, ProjectorRequest request, Interval bounds,
                                                   const Freezing& freezing, Context& context) {
  if (!freezing.is_possible(bounds) || request.prior.mu) return {};
  if (const auto guess = guess_gap(hamiltonian, request, bounds, context)) {
    if (!freezing.holds_in(guess->gap)) return {};  // a guess lies outside the true edges
    if (auto projection = run_for_gap(hamiltonian, request, guess->bounds, guess->gap, guess->source, context))
      return freezing.holds_in(projection->outcome.gap.value()) ? projection : std::nullopt;
  }
  const double finest = std::max(freezing.clearance(), tuning::least_relative_gap * bounds.magnitude());
  const auto gap = survey_for_gap(hamiltonian, request, bounds, finest, context);
  if (!gap || !freezing.holds_in(*gap)) return {};
  if (auto projection = run_for_gap(hamiltonian, request, bounds, *gap, Guess::survey, context)) return projection;
  throw GapNotConfirmed(*gap);
}

template <RecursionMatrix Matrix>
Projection<Matrix> fermi_matrix(const Matrix& hamiltonian, const ProjectorRequest& request, Context& context) {
  const Target& target = request.target;
  const Interval bounds = spectral_bounds(hamiltonian, request.prior);
  const Freezing freezing(target, hamiltonian.size(), request.tolerance);
  if (auto projection = frozen_projector(hamiltonian, request, bounds, freezing, context)) {
    thaw(projection->outcome, freezing, hamiltonian, 0, context);
    return std::move(*projection);
  }
  try {
    return run_fermi(hamiltonian, request, bounds, context);
  } catch (const FillLimit&) {
    throw_out_of_room(context);
  }
}

}  // namespace rholet::detail

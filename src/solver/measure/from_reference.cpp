// The error against f(H) x, computed afresh for a few vectors x.
#include <numbers>

#include "base/core/threads.hpp"
#include "solver/measure/error_action.hpp"
#include "solver/projector/chebyshev_fit.hpp"
#include "solver/projector/contour/pole_action.hpp"
#include "solver/projector/levels/occupation.hpp"

namespace rholet::detail {

template <class Scalar>
ErrorAction<Scalar> error_from_series(const TrialProjector<Scalar>& trial, const OverlapInverse<Scalar>& inverse,
                                      Index columns, double accuracy) {
  const std::optional<Gap> gap = trial.outcome.gap;
  const double mu = trial.outcome.level();
  const double kt = gap ? gap->free.width() : trial.target.temperature;
  const Interval spectrum = trial.outcome.spectrum;
  // The method's spectrum is that of its own truncated H. Below, where f is not small, the padding must not cost steps.
  const double padding = tuning::kernel_accuracy * tuning::kernel_accuracy * (spectrum.width() + kt);
  const Interval range{spectrum.lower - std::min(padding, std::abs(mu - spectrum.lower) / 8 + kt),
                       spectrum.upper + padding};
  const double digits = std::log(2 / accuracy);
  const double terms =
      gap ? 2 + std::ceil(2 * digits / (angle_of(gap->free.lower, range) - angle_of(gap->free.upper, range)))
          : thermal_terms(range, mu, trial.target, accuracy);
  const double decay = digits / terms;
  const Operation<Scalar> solve = inverse.to_accuracy(std::max(epsilon, accuracy * std::min(1.0, decay)));
  return {
      .cost = as_real(columns) * terms * (trial.h.cost + solve.cost + vector_entry_cost * as_real(trial.rows.size())),
      .apply = [=, &trial](const auto& x, const auto& px) -> Vectors<Scalar> {
        const RealVector series = gap ? kaiser_step(range, gap->free, std::llround(terms))
                                      : chebyshev_fit(Occupation(trial.target, mu), range, std::llround(terms));
        const Vectors<Scalar> start = solve.apply(x);
        return px - clenshaw<Vectors<Scalar>>([&](const auto& y) { return solve.apply(trial.h.apply(y)); }, range,
                                              series.size(), [&](Index k) { return series[k] * start; });
      },
      .occupation_error = accuracy + 4 * epsilon,
      .rounding = epsilon* spectrum.magnitude() / kt};
}

template <class Scalar>
ErrorAction<Scalar> error_from_poles(const TrialProjector<Scalar>& trial, Source<Scalar>& source, Index columns,
                                     double accuracy, double cost_limit, const Context& context) {
  const Outcome& outcome = trial.outcome;
  const double kt = outcome.gap ? 0 : trial.target.temperature;
  if (kt > 0 && trial.target.smearing != Smearing::fermi) return {};
  const double width = outcome.width(kt);
  const double centre = outcome.level();
  const double largest = (1 + tuning::kernel_accuracy) *
                         std::max({centre - outcome.spectrum.lower, outcome.spectrum.upper - centre, width});
  const double stiffness = largest / width;
  if (source.is_shared() || std::isinf(width) || !(stiffness * epsilon < 1)) return {};

  // A fit to LAPACK's band routines: the factor, the solves, the calls for each row, and Fermi's quadrature.
  const double n = as_real(trial.rows.size());
  const double count = 2 + std::log(4 / accuracy) * std::log(8 * stiffness) / square(std::numbers::pi);
  const auto cost_at = [&](Index bandwidth) {
    const double b = as_real(bandwidth);
    const double solves = as_real(columns) * (is_complex<Scalar> ? 2 : 1);
    const bool fits = 64 * n * (b + solves) * thread_count() < tuning::matrix_memory_share * context.memory_limit();
    return fits ? count * (n * (30 * b * b + solves * (150 * b + 1500) + 8000) + (kt > 0 ? 5e7 : 0)) : infinity;
  };
  if (cost_at(source.least_bandwidth()) > cost_limit || cost_at(source.bandwidth()) > cost_limit) return {};
  const Poles poles = kt > 0 ? fermi_poles(kt, largest, accuracy) : sign_poles(width / 2, largest, accuracy);
  return {.cost = cost_at(source.bandwidth()),
          .apply = [=, &source, &context](const auto& x, const auto& px) -> Vectors<Scalar> {
            return px - sum_over_poles(source.band(), {poles, centre}, x, context);
          },
          .occupation_error = poles.error + 16 * epsilon,
          .rounding = 4 * epsilon* outcome.spectrum.magnitude() / width};
}

#define RHOLET_INSTANTIATE(Scalar)                                                                                     \
  template ErrorAction<Scalar> error_from_series(const TrialProjector<Scalar>&, const OverlapInverse<Scalar>&, Index,  \
                                                 double);                                                              \
  template ErrorAction<Scalar> error_from_poles(const TrialProjector<Scalar>&, Source<Scalar>&, Index, double, double, \
                                                const Context&);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail

#include "projector/contour.hpp"

#include <algorithm>
#include <numbers>

#include "core/lapack.hpp"
#include "core/threads.hpp"
#include "core/tuning.hpp"
#include "matrix/block_conversion.hpp"
#include "projector/occupation.hpp"
#include "projector/poles.hpp"

namespace rholet::detail {
namespace {

/// diag(A B) for Hermitian bands; `second` is the narrower, and empty for the identity.
template <class Scalar>
RealVector band_product_diagonal(const Band<Scalar>& first, const Band<Scalar>& second) {
  if (second.size() == 0) return first.row(0).real().transpose();
  RealVector diagonal = RealVector::Zero(first.cols() + second.rows());
  for (Index j = 0; j < first.cols(); ++j) {
    for (Index k = 0; k < second.rows(); ++k) {
      const double term = std::real(first(k, j) * conjugate(second(k, j)));
      diagonal[j] += term;
      if (k > 0) diagonal[j + k] += term;
    }
  }
  return diagonal.head(first.cols());
}

template <class Scalar>
class PoleSum {
 public:
  PoleSum(const BandPencil<Scalar>& pencil, Poles poles, Context& context)
      : pencil_(pencil),
        poles_(std::move(poles)),
        context_(context),
        ratios_(poles_.heights.size()),
        logarithms_(ratios_),
        residuals_(ratios_) {}

  /// P on `width` diagonals. Poles run in parallel, and are added in order.
  Band<Scalar> operator()(double mu, Index width) {
    const Index n = pencil_.size();
    const double each =
        as_real(n) * (sizeof(Scalar) * as_real(width + 1) + 2 * sizeof(Scalar) * as_real(pencil_.bandwidth() + 1));
    context_.require_memory(2 * each, "the contour method", "use the method sp2, which needs no narrow band");
    const Index at_once =
        std::clamp<Index>(std::llround(std::min(1e6, context_.memory_limit() / each)) - 2, 1, thread_count());
    Band<Scalar> sum = Band<Scalar>::Zero(width + 1, n);
    double overlap_logarithm = 0;
    if (pencil_.has_overlap()) {
      auto inverse = selected_inverse<Scalar>({{}, pencil_.overlap, {}}, 0, width);
      sum = inverse.hermitian_part / 2;
      overlap_logarithm = inverse.log_determinant;
      inverse_overlap_norm = inverse.hermitian_part.norm();
    } else {
      sum.row(0).setConstant(0.5);
    }
    std::vector<SelectedInverse<Scalar>> inverses(at_once);
    for (Index first = 0; first < poles_.heights.size(); first += at_once) {
      const Index count = std::min(at_once, poles_.heights.size() - first);
      parallel_for(count, [&](Index k) {
        const Index p = first + k;
        inverses[k] = {};
        inverses[k] = selected_inverse(pencil_, {mu, poles_.heights[p]}, width);
        logarithms_[p] =
            2 * (inverses[k].log_determinant - overlap_logarithm - as_real(n) * std::log(poles_.heights[p]));
        residuals_[p] = inverses[k].residual;
        if (wants_entropy) ratios_[p] = shifted_trace(inverses[k].hermitian_part, mu);
      });
      parallel_ranges(n, 4096, [&](Index begin, Index end) {
        for (Index k = 0; k < count; ++k) {
          sum.middleCols(begin, end - begin) -=
              poles_.weights[first + k] / 2 * inverses[k].hermitian_part.middleCols(begin, end - begin);
        }
      });
      context_.report(as_real(first + count) / as_real(poles_.heights.size()));
    }
    return sum;
  }

  [[nodiscard]] double states(const Band<Scalar>& matrix) const {
    return band_product_diagonal(matrix, pencil_.overlap).sum();
  }

  /// The entropy at the last mu, and its error.
  [[nodiscard]] std::pair<double, double> entropy(double temperature, double largest) const {
    const EntropyFit fit = entropy_fit(poles_, temperature, largest);
    const double n = as_real(pencil_.size());
    const double value = fit.constant * n + fit.ratios.dot(ratios_) + fit.logarithms.dot(logarithms_);
    const RealVector noise = residuals_.array() + epsilon * (n + logarithms_.array().abs());
    return {std::max(0.0, value), n * fit.error + (fit.ratios.cwiseAbs() + fit.logarithms.cwiseAbs()).dot(noise)};
  }

  /// What rounding took from the last sum, in the Frobenius norm. A residual R of a pole's inverse is an error G R, and
  /// ||G|| is at most 1 over the pole's distance from the spectrum.
  [[nodiscard]] double instability(double gap) const {
    return (poles_.weights.array() * residuals_.array() / (poles_.heights.array().square() + square(gap / 2)).sqrt())
        .sum();
  }

  [[nodiscard]] const Poles& poles() const { return poles_; }

  bool wants_entropy = false;
  double inverse_overlap_norm = 0;  // on the band, from the last sum

 private:
  /// trace(G (H - mu S)), which is the sum of x^2 / (x^2 + h^2) over the states.
  [[nodiscard]] double shifted_trace(const Band<Scalar>& inverse, double mu) const {
    return band_product_diagonal(inverse, pencil_.hamiltonian).sum() - mu * states(inverse);
  }

  const BandPencil<Scalar>& pencil_;
  Poles poles_;
  Context& context_;
  RealVector ratios_, logarithms_, residuals_;
};

/// The mu that holds `states` to within `accuracy`, by steps out from `start` and then the Illinois method.
template <class Excess>
double solve_for_mu(Excess excess, double start, double step, double accuracy) {
  double old_mu = start;
  double old_excess = excess(start);
  double mu = old_mu;
  double now = old_excess;
  constexpr int most_evaluations = 80;
  for (int evaluations = 1; std::abs(now) > accuracy && evaluations < most_evaluations; ++evaluations) {
    const bool bracketed = now * old_excess < 0;
    const double next = bracketed ? mu - now * (mu - old_mu) / (now - old_excess) : mu - std::copysign(step *= 2, now);
    if (next == mu) break;
    const double value = excess(next);
    if (bracketed && value * now > 0) {
      old_excess *= std::max(1 - value / now, 0.1);
    } else {
      old_mu = mu;
      old_excess = now;
    }
    mu = next;
    now = value;
  }
  return mu;
}

/// The gap at zero temperature, or at one that it makes no difference to; else none.
template <class Scalar>
std::optional<Gap> deciding_gap(const BandPencil<Scalar>& pencil, const PencilScale& scale,
                                const ProjectorRequest& request, Context& context) {
  const Target& target = request.target;
  if (target.temperature == 0) {
    if (auto gap = gap_by_inertia(pencil, target, scale.bounds, context, request.prior.gap)) return gap;
    throw ToleranceError(
        "the contour method cannot resolve the gap at this filling, which is narrower than its factorisation is "
        "accurate; use another method, or give a temperature");
  }
  const double cold = thermal_clearance(target.temperature, pencil.size(), request.tolerance);
  if (cold > scale.bounds.width() / 8 || target.states != std::round(target.states)) return {};
  try {
    auto gap = gap_by_inertia(pencil, target, scale.bounds, context, request.prior.gap);
    if (gap && gap->states > 0 && gap->room_around(target.mu) > 2 * cold) return gap;
  } catch (const NoGap&) {
    // The temperature is what defines this filling.
  }
  const double rounding = epsilon * scale.bounds.magnitude() / target.temperature;
  if (rounding > 1) throw_beyond_rounding(rounding, request.tolerance);
  return {};
}

/// At a temperature: a level within a few kT of mu, and a low estimate of the count.
template <class Scalar>
std::pair<double, double> thermal_level(const BandPencil<Scalar>& pencil, const Target& target, Interval bounds) {
  const double kt = target.temperature;
  if (target.mu) {
    const Index below = inertia_at(pencil, *target.mu - kt / std::numbers::pi).below;  // off any round level
    if (below > 0) return {*target.mu, as_real(below) / 2};
    return {*target.mu, fermi((bracket_eigenvalue(pencil, 1, bounds, kt).upper - *target.mu) / kt)};
  }
  double level = 0;
  for (const double count : {std::ceil(target.states), std::min(as_real(pencil.size()), std::floor(target.states) + 1)})
    level += bracket_eigenvalue(pencil, std::llround(count), bounds, kt / 4).middle() / 2;
  return {level, target.states};
}

/// P on as many diagonals as matter, and the relative weight of the rest.
template <class Scalar, class Evaluate>
std::pair<Band<Scalar>, double> whole_matrix(const BandPencil<Scalar>& pencil, Evaluate evaluate, double tolerance) {
  constexpr Index first_width = 64;
  for (Index width = std::max(4 * pencil.bandwidth(), first_width);; width *= 3) {
    width = std::max(pencil.bandwidth(), std::min(width, pencil.size() - 1));
    Band<Scalar> matrix = evaluate(width);
    // P decays, so the diagonals left out weigh no more than about the outermost quarter.
    const double edge =
        width == pencil.size() - 1 ? 0 : 2 * matrix.bottomRows(width / 4).norm() / std::max(matrix.norm(), 1e-300);
    if (!(edge > tolerance)) return {std::move(matrix), edge};
  }
}

}  // namespace

template <class Scalar>
PencilScale pencil_scale(const BandPencil<Scalar>& pencil, Interval bounds) {
  if (!pencil.has_overlap()) return {bounds};
  const BandPencil<Scalar> overlap{{}, pencil.overlap, {}};
  const double diagonal = pencil.overlap.row(0).real().maxCoeff();
  constexpr double stride = 2.1;  // not 2, so that round levels, where pivots vanish, are never tried
  double least = diagonal;
  for (; !(least > 0) || inertia_at(overlap, least).below > 0; least /= stride) {
    if (!(least > diagonal / tuning::largest_condition)) throw_not_positive_definite();
  }
  double largest = std::sqrt(stride) * diagonal;
  while (inertia_at(overlap, largest).below < pencil.size()) largest *= stride;
  const double first = std::max(bounds.magnitude(), 1e-100) / largest / 3;
  Interval spectrum{-first, first};
  while (inertia_at(pencil, spectrum.lower).below > 0 && -spectrum.lower * least <= bounds.magnitude())
    spectrum.lower *= stride;
  while (inertia_at(pencil, spectrum.upper).below < pencil.size() && spectrum.upper * least <= bounds.magnitude())
    spectrum.upper *= stride;
  return {spectrum, largest / least};
}

template <class Scalar>
ContourDensity<Scalar> contour_density(const BandPencil<Scalar>& pencil, const PencilScale& scale,
                                       const ProjectorRequest& request, bool whole, Context& context) {
  const Context::Stage stage(context, "contour");
  const Target& target = request.target;
  const double n = as_real(pencil.size());
  const Interval bounds = scale.bounds;
  Outcome outcome{.gap = deciding_gap(pencil, scale, request, context), .spectrum = bounds};
  const double kt = outcome.gap ? 0 : target.temperature;
  double centre = 0;
  double states = 0;
  std::tie(centre, states) = outcome.gap ? std::pair(outcome.gap->level(), as_real(outcome.gap->states))
                                         : thermal_level(pencil, target, bounds);
  const double largest = std::max(centre - bounds.lower, bounds.upper - centre) +
                         (target.mu || kt == 0 ? 0 : 2 * kt * std::log(2 * n / std::min({states, n - states, 1.0})));
  const double width = outcome.width(kt);

  // Every occupation may be off by half the poles' error. Bounded against the density, whose norm is at least
  // states / sqrt(n), that also bounds P. In the band energy it is multiplied by every |lambda|.
  const double error_gain = scale.condition * n / (2 * std::max(states, 1e-300));
  const double energy_gain = n * bounds.magnitude() / 2;
  const double for_energy = request.energy_tolerance * least_energy_scale(states, centre, width / 4) / energy_gain;
  constexpr Interval useful_accuracy{1e-15, 1e-4};
  const double accuracy = std::clamp(share::quadrature * std::min(request.tolerance / error_gain, for_energy),
                                     useful_accuracy.lower, useful_accuracy.upper);
  Poles poles;
  if (std::isfinite(width))
    poles = kt > 0 ? fermi_poles(kt, largest, accuracy) : sign_poles(width / 2, largest, accuracy);
  PoleSum<Scalar> sum(pencil, std::move(poles), context);
  sum.wants_entropy = kt > 0;
  const auto evaluate = [&](Index diagonals) -> Band<Scalar> {
    return std::isfinite(width) ? sum(centre, diagonals) : Band<Scalar>(sum(centre, diagonals) * (states > 0 ? 2 : 0));
  };

  Band<Scalar> matrix;
  double count_error = 0;
  if (kt > 0 && !target.mu) {
    const double count_gain = scale.condition * std::sqrt(n) / states;
    const auto excess = [&](double mu) { return sum.states(matrix = sum(mu, pencil.bandwidth())) - states; };
    centre =
        solve_for_mu(excess, centre, kt / 4, std::max(share::count * request.tolerance / count_gain, 8 * epsilon * n));
    count_error = std::abs(sum.states(matrix) - states);
    outcome.error = count_error * count_gain;
  } else if (!whole) {
    matrix = evaluate(pencil.bandwidth());
  }
  if (whole) {
    double edge = 0;
    std::tie(matrix, edge) = whole_matrix(pencil, evaluate, share::band_edge * request.tolerance);
    outcome.error += edge;
  }

  const Vectors<double> density = band_product_diagonal(matrix, pencil.overlap);
  outcome.mu = target.mu.value_or(centre);
  outcome.iterations = static_cast<int>(sum.poles().heights.size());
  outcome.plain_energy = outcome.band_energy = band_product_diagonal(matrix, pencil.hamiltonian).sum();
  outcome.norm = std::sqrt(std::max(0.0, 2 * matrix.squaredNorm() - matrix.row(0).squaredNorm()));
  if (kt > 0) std::tie(outcome.entropy.emplace(), outcome.entropy_error) = sum.entropy(kt, largest);
  if (kt < target.temperature) outcome.error += share::frozen_occupations * request.tolerance;
  if (states > 0) {
    const double instability = std::isfinite(width) ? sum.instability(outcome.gap ? width : 0) : 0;
    outcome.error += sum.poles().error * error_gain;
    outcome.rounding = epsilon * (4 * bounds.magnitude() / width + 8 * error_gain) + instability / density.norm();
    // The sum cancels most of S^-1, but not the rounding in it.
    const double cancellation = epsilon * scale.condition * sum.inverse_overlap_norm / 8;
    outcome.rounding += cancellation / std::max(matrix.norm(), 1e-300);
    outcome.energy_bound = {
        .fixed = sum.poles().error * energy_gain + count_error * (std::abs(centre) + tuning::thermal_reach * kt),
        .rounding = 16 * epsilon * energy_gain + cancellation * pencil.hamiltonian.norm() +
                    instability * std::abs(outcome.band_energy) / density.norm()};
  }
  return {std::move(matrix), scatter_rows(density, pencil.order, pencil.size()), std::move(outcome)};
}

#define RHOLET_INSTANTIATE(Scalar)                                                               \
  template PencilScale pencil_scale(const BandPencil<Scalar>&, Interval);                        \
  template ContourDensity<Scalar> contour_density(const BandPencil<Scalar>&, const PencilScale&, \
                                                  const ProjectorRequest&, bool, Context&);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail

#include "solver/projector/contour/contour.hpp"

#include <algorithm>
#include <numbers>
#include <numeric>

#include "algebra/matrix/band/band_counts.hpp"
#include "base/core/lapack.hpp"
#include "solver/projector/levels/frozen.hpp"
#include "solver/projector/levels/occupation.hpp"

namespace rholet::detail {
namespace {

/// A sum over the states of an even function of lambda - mu, from the traces that a sweep leaves.
struct Fitted {
  double value = 0, error = 0;
};

template <class Scalar>
Fitted sum_over_states(const EvenFit& fit, const PoleSum<Scalar>& sum) {
  const double n = as_real(sum.density.size());
  const RealVector noise = sum.residuals.array() + epsilon * (n + sum.logarithms.array().abs());
  return {std::max(0.0, fit.constant * n + fit.ratios.dot(sum.ratios) + fit.logarithms.dot(sum.logarithms)),
          n * fit.error + (fit.ratios.cwiseAbs() + fit.logarithms.cwiseAbs()).dot(noise)};
}

/// The filling by a count at a temperature.
template <class Scalar>
struct Counted {
  PoleSum<Scalar> sum;
  double occupation_error = 0;  // the 2-norm of what the occupations lack to those at the true mu
  double moved_states = 0;      // and its 1-norm
};

/// (1 - share) first + share second
template <class Scalar>
PoleSum<Scalar> blended(const PoleSum<Scalar>& first, const PoleSum<Scalar>& second, double share) {
  const auto blend = [&](auto member) {
    return std::remove_cvref_t<decltype(first.*member)>((1 - share) * (first.*member) + share * (second.*member));
  };
  using Sum = PoleSum<Scalar>;
  return {blend(&Sum::mu),
          blend(&Sum::matrix),
          blend(&Sum::energy_matrix),
          blend(&Sum::density),
          blend(&Sum::band_energy),
          blend(&Sum::norm),
          first.inverse_overlap_norm,
          blend(&Sum::ratios),
          blend(&Sum::logarithms),
          std::abs(1 - share) * first.residuals + std::abs(share) * second.residuals};
}

/// Newton's method for mu, whose slope V / kT, with V = sum f (1 - f), comes with each sweep. It ends as soon as the
/// last sweep, or the line through the last two, has the occupations to `allowed` in the 2-norm and moves fewer than
/// `movable` states.
///
/// A missing count d changes the occupations by at most min(d, d / (2 sqrt(V))). At the share t of a step s, in units
/// of kT, the line is off by t (1 - t) s^2 f'' / 2, and |f''| <= f (1 - f) changes by at most e^s along the way.
template <class Scalar, class Sweep>
Counted<Scalar> fill_by_count(Sweep sweep, const EvenFit& variance_fit, const Target& target, double start,
                              double allowed, double movable) {
  constexpr int most_sweeps = 80;
  const double kt = target.temperature;
  Interval bracket{-infinity, infinity};
  double longest_step = 2 * kt;
  std::optional<PoleSum<Scalar>> before;
  double mu = start;
  for (int sweeps = 1;; ++sweeps) {
    PoleSum<Scalar> sum = sweep(mu);
    const double excess = sum.density.sum() - target.states;
    const Fitted variance = sum_over_states(variance_fit, sum);
    const double least_variance = std::max(0.25, variance.value - variance.error - std::abs(excess));
    const double missing = std::abs(excess) / (2 * std::sqrt(least_variance));
    const double excess_before = before ? before->density.sum() - target.states : excess;
    if (excess != excess_before && std::abs(mu - before->mu) < kt) {
      const double share = excess / (excess - excess_before);
      const double step = (mu - before->mu) / kt;
      const double largest_variance =
          (variance.value + variance.error) * std::exp(std::abs(step) * (1 + std::abs(share)));
      const double bend = std::abs(share * (1 - share)) * square(step);  // twice the bound, as the count moves mu too
      const double off = bend * std::sqrt(largest_variance) / 2;
      if (std::abs(share) < 1 && off <= allowed && bend * largest_variance <= movable)
        return {blended(sum, *before, share), off, bend * largest_variance};
    }
    (excess < 0 ? bracket.lower : bracket.upper) = mu;
    double next = mu - std::clamp(excess * kt / std::max(variance.value, 1e-300), -longest_step, longest_step);
    if (std::abs(next - mu) >= longest_step * (1 - 1e-9)) longest_step *= 2;
    if (next != mu && !bracket.contains(next)) next = bracket.middle();
    const bool is_stuck = !bracket.contains(next) || sweeps == most_sweeps ||
                          !(std::abs(excess) > 8 * epsilon * as_real(sum.density.size()));
    if (is_stuck || (missing <= allowed && std::abs(excess) <= movable))
      return {std::move(sum), missing, std::abs(excess)};
    before = std::move(sum);
    mu = next;
  }
}

/// At a temperature: a level within a few kT of mu, and a low estimate of the count.
template <class AnyPencil>
std::pair<double, double> thermal_level(const AnyPencil& pencil, const ProjectorRequest& request, Interval bounds) {
  const Target& target = request.target;
  const double kt = target.temperature;
  if (const double rounding = epsilon * bounds.magnitude() / kt; rounding > 1)
    throw beyond_rounding(rounding, request.tolerance);
  if (target.mu) {
    const Index below = inertia_at(pencil, *target.mu - kt / std::numbers::pi).below;  // off any round level
    if (below > 0) return {*target.mu, as_real(below) / 2};
    return {*target.mu, fermi((bracket_eigenvalue(pencil, 1, bounds, kt).upper - *target.mu) / kt)};
  }
  if (request.prior.mu) return {*request.prior.mu, target.states};
  const Interval filled = bracket_eigenvalue(pencil, std::llround(std::ceil(target.states)), bounds, kt / 4);
  const Index next = std::min<Index>(pencil.size(), std::llround(std::floor(target.states)) + 1);
  const Interval empty = inertia_at(pencil, filled.upper).below >= next
                             ? filled
                             : bracket_eigenvalue(pencil, next, {filled.upper, bounds.upper}, kt / 4);
  return {std::midpoint(filled.middle(), empty.middle()), target.states};
}

template <class AnyPencil>
Gap resolved_gap(const AnyPencil& pencil, Interval bounds, const ProjectorRequest& request, Context& context) {
  if (auto gap = gap_by_inertia(pencil, request.target, bounds, context, request.prior.gap)) return *gap;
  throw ToleranceError(
      "the contour method cannot resolve the gap at this filling, which is narrower than its factorisation is "
      "accurate; use another method, or give a temperature");
}

/// P on as many diagonals as matter, and the relative weight of the rest.
template <class Scalar, class Sweep>
std::pair<PoleSum<Scalar>, double> whole_matrix(const BandPencil<Scalar>& pencil, Sweep sweep, double tolerance) {
  constexpr Index first_width = 64;
  for (Index width = std::max(4 * pencil.bandwidth(), first_width);; width *= 3) {
    width = std::max(pencil.bandwidth(), std::min(width, pencil.size() - 1));
    PoleSum<Scalar> sum = sweep(width);
    // P decays, so the diagonals left out weigh no more than about the outermost quarter.
    const double edge = width == pencil.size() - 1
                            ? 0
                            : 2 * sum.matrix.bottomRows(width / 4).norm() / std::max(sum.matrix.norm(), 1e-300);
    if (!(edge > tolerance)) return {std::move(sum), edge};
  }
}

template <class Scalar>
auto overlap_counter(const BandPencil<Scalar>& pencil) {
  return
      [overlap = BandPencil<Scalar>{{}, pencil.overlap, {}}](double level) { return inertia_at(overlap, level).below; };
}

template <class Scalar>
auto overlap_counter(const SparsePencil<Scalar>& pencil) {
  return [&pencil](double level) { return pencil.overlap_inertia(level).below; };
}

/// With no pole the sum is S^-1 / 2, and an empty or a full filling is a multiple of that.
template <class Scalar>
void scale_sum(PoleSum<Scalar>& sum, double factor) {
  sum.matrix *= factor;
  sum.energy_matrix *= factor;
  sum.density *= factor;
  sum.band_energy *= factor;
  sum.norm *= factor;
}

}  // namespace

template <class AnyPencil>
PencilScale pencil_scale(const AnyPencil& pencil, Interval bounds) {
  if (!pencil.has_overlap()) return {bounds};
  const auto overlaps_below = overlap_counter(pencil);
  const double diagonal = pencil.mean_overlap();
  constexpr double stride = 2.1;  // not 2, so that round levels, where pivots vanish, are never tried
  double least = diagonal / std::sqrt(stride);
  for (; !(least > 0) || overlaps_below(least) > 0; least /= stride) {
    if (!(least > diagonal / tuning::largest_condition)) throw_not_positive_definite();
  }
  double largest = std::sqrt(stride) * diagonal;
  while (overlaps_below(largest) < pencil.size()) largest *= stride;
  const double first = std::max(bounds.magnitude(), 1e-100) / largest / 3;
  Interval spectrum{-first, first};
  while (inertia_at(pencil, spectrum.lower).below > 0 && -spectrum.lower * least <= bounds.magnitude())
    spectrum.lower *= stride;
  while (inertia_at(pencil, spectrum.upper).below < pencil.size() && spectrum.upper * least <= bounds.magnitude())
    spectrum.upper *= stride;
  return {spectrum, largest / least};
}

template <template <class> class AnyPencil, class Scalar>
ContourDensity<Scalar> contour_density(const AnyPencil<Scalar>& pencil, const PencilScale& scale,
                                       const ProjectorRequest& request, Beyond beyond, Context& context) {
  const Context::Stage stage(context, "contour");
  const Target& target = request.target;
  const double n = as_real(pencil.size());
  const Interval bounds = scale.bounds;
  ContourDensity<Scalar> result{{}, {.overlap_condition = scale.condition, .spectrum = bounds}};
  PoleSum<Scalar>& sum = result.sum;
  Outcome& outcome = result.outcome;
  double centre = 0;
  double states = 0;
  const Freezing freezing(target, pencil.size(), request.tolerance);
  outcome.gap = target.temperature > 0 ? freezing.gap_by_counts(pencil, bounds, request.prior.gap, context)
                                       : resolved_gap(pencil, bounds, request, context);
  std::tie(centre, states) = outcome.gap ? std::pair(outcome.gap->level(), as_real(outcome.gap->states))
                                         : thermal_level(pencil, request, bounds);
  const double kt = outcome.gap ? 0 : target.temperature;
  const double largest = std::max(centre - bounds.lower, bounds.upper - centre) +
                         (target.mu || kt == 0 ? 0 : 2 * kt * std::log(2 * n / std::min({states, n - states, 1.0})));
  const double width = outcome.width(kt);

  // Every occupation may be off by half the poles' error. Bounded against the density, whose norm is at least
  // states / sqrt(n), that also bounds P. In the band energy it is multiplied by every |lambda|.
  const double error_gain = scale.condition * n / (2 * std::max(states, 1e-300));
  const double energy_gain = n * bounds.magnitude() / 2;
  const double allowed_energy = request.energy_tolerance * least_energy_scale(states, centre, width / 4);
  constexpr Interval useful_accuracy{1e-15, 1e-4};
  const double accuracy =
      std::clamp(share::quadrature * std::min(request.tolerance / error_gain, allowed_energy / energy_gain),
                 useful_accuracy.lower, useful_accuracy.upper);
  Poles poles;
  if (std::isfinite(width))
    poles = kt > 0 ? fermi_poles(kt, largest, accuracy) : sign_poles(width / 2, largest, accuracy);
  const auto sweep = [&](double mu, Index diagonals = 0) {
    ++result.sweeps;
    const auto reach = beyond == Beyond::energy_matrix ? std::optional(largest) : std::nullopt;
    PoleSum<Scalar> found = sum_poles(pencil, {poles, mu, diagonals, reach}, context);
    if (std::isinf(width)) scale_sum(found, states > 0 ? 2 : 0);
    return found;
  };

  const EvenFit variance_fit = kt > 0 ? even_fit(fermi_variance, poles, kt, largest) : EvenFit();
  double moved_states = 0;
  const double thermal_energy = std::abs(centre) + tuning::thermal_reach * kt;  // of a state whose occupation moves
  if (kt > 0 && !target.mu) {
    const double count_gain = scale.condition * std::sqrt(n) / states;
    // A whole P takes a sweep of its own at the mu that is found, which then has to be as good as the blend.
    const double allowed = share::count * request.tolerance / count_gain;
    const double movable =
        share::count * std::min(allowed_energy / thermal_energy, request.tolerance * states / tuning::thermal_reach);
    auto counted = fill_by_count<Scalar>(sweep, variance_fit, target, centre, allowed, movable);
    sum = std::move(counted.sum);
    centre = sum.mu;
    outcome.error = counted.occupation_error * count_gain;
    moved_states = counted.moved_states;
  } else if (beyond != Beyond::whole_matrix) {
    sum = sweep(centre);
  }
  if constexpr (std::is_same_v<AnyPencil<Scalar>, BandPencil<Scalar>>) {
    if (beyond == Beyond::whole_matrix) {
      double edge = 0;
      std::tie(sum, edge) = whole_matrix(
          pencil, [&](Index diagonals) { return sweep(centre, diagonals); }, share::band_edge * request.tolerance);
      outcome.error += edge;
    }
  }

  outcome.mu = target.mu.value_or(centre);
  outcome.iterations = static_cast<int>(poles.heights.size());
  outcome.plain_energy = outcome.band_energy = sum.band_energy;
  outcome.norm = sum.norm;
  if (kt > 0) {
    const Fitted entropy = sum_over_states(even_fit(fermi_entropy, poles, kt, largest), sum);
    outcome.entropy = entropy.value;
    outcome.thermal.variance = sum_over_states(variance_fit, sum).value;
    outcome.entropy_error = entropy.error + tuning::thermal_reach * moved_states;
  }
  if (kt < target.temperature) freezing.thaw(outcome, [&] { return freezing.levels_by_inertia(pencil, *outcome.gap); });
  if (states == 0) return result;

  // A residual R of a pole's inverse is an error G R, and ||G|| is at most 1 over the pole's distance from the
  // spectrum.
  const Eigen::ArrayXd distances = (poles.heights.array().square() + (outcome.gap ? square(width / 2) : 0)).sqrt();
  const double instability = (poles.weights.array() * sum.residuals.array() / distances).sum() / sum.density.norm();
  result.instability = instability;
  // The sum cancels most of S^-1, but not the rounding in it.
  const double cancellation = epsilon * scale.condition * sum.inverse_overlap_norm / 8;
  outcome.error += poles.error * error_gain;
  outcome.rounding =
      8 * epsilon * (bounds.magnitude() / width + error_gain) + instability + cancellation / std::max(sum.norm, 1e-300);
  outcome.energy_bound = {.fixed = poles.error * energy_gain + moved_states * thermal_energy,
                          .rounding = 16 * epsilon * energy_gain + cancellation * pencil.hamiltonian_norm() +
                                      instability * std::abs(outcome.band_energy)};
  return result;
}

#define RHOLET_INSTANTIATE(AnyPencil, Scalar)                                                   \
  template PencilScale pencil_scale(const AnyPencil<Scalar>&, Interval);                        \
  template ContourDensity<Scalar> contour_density(const AnyPencil<Scalar>&, const PencilScale&, \
                                                  const ProjectorRequest&, Beyond, Context&);
RHOLET_INSTANTIATE(BandPencil, double)
RHOLET_INSTANTIATE(BandPencil, Complex)
RHOLET_INSTANTIATE(SparsePencil, double)
RHOLET_INSTANTIATE(SparsePencil, Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail

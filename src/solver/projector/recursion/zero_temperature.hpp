// The spectral projector of a Hermitian matrix, in one accurate run.
#pragma once

#include "algebra/eigen/sketch.hpp"
#include "solver/projector/projection.hpp"
#include "solver/projector/recursion/survey.hpp"

namespace rholet::detail {

namespace tuning {
/// A run that takes this many steps more than its schedule was given a wrong gap.
constexpr int spare_steps = 30;
/// The bound (truncation over gap) is about this many times the measured error on molecules and bulk water.
constexpr double bound_slack = 1.2;
/// A run spends that slack if its spectrum is at most this many gaps wide, as probing it is then cheap.
constexpr double slack_stiffness = 100;
/// An earlier solve's gap is widened by this share on each side, so that the snapshot can see an edge that moved out.
constexpr double edge_drift = 0.05;
/// A side that was only a bound, and no edge, is widened by this share.
constexpr double unseen_edge_drift = 0.25;
/// The share of the gap that truncation may take from a block row of a sketched H. The edges move by far less.
constexpr double sketch_blur = 0.25;

/// If a sketched gap proves wrong, a few levels lie inside it. What remains then costs about this many of the last
/// product: it was 10 times the failed run in a protein, and 20 times in a polymer.
constexpr double products_for_levels_in_gap = 200;

/// The bound takes every error to join the two edges of the gap. Such a run takes it to join states that lie at least
/// this share of the bands' distance apart, which in a large basis is many gaps.
constexpr double typical_separation = 0.45;
}  // namespace tuning

template <RecursionMatrix Matrix>
Interval spectral_bounds(const Matrix& hamiltonian, const Prior& prior) {
  const Interval discs = hamiltonian.bounds();
  return padded({std::max(discs.lower, prior.bounds.lower), std::min(discs.upper, prior.bounds.upper)});
}

/// The gap by a survey, or none if it is narrower than `finest`.
template <RecursionMatrix Matrix>
std::optional<Gap> survey_for_gap(const Matrix& hamiltonian, const ProjectorRequest& request, Interval bounds,
                                  double finest, Context& context) {
  const double expected = request.prior.expected_gap.value_or(tuning::expected_relative_gap * bounds.width());
  return Survey(hamiltonian, bounds, std::max(finest, expected), request.pace, context)
      .find(request.target, finest, !request.is_crude);
}

/// The same, but it throws NoGap.
template <RecursionMatrix Matrix>
Gap surveyed_gap(const Matrix& hamiltonian, const ProjectorRequest& request, Interval bounds, Context& context) {
  const double finest = tuning::least_relative_gap * bounds.magnitude();
  const auto gap = survey_for_gap(hamiltonian, request, bounds, finest, context);
  if (!gap) throw_no_gap(request.target, finest);
  return *gap;
}

/// Refuses early if the iterates, at their recent rate of growth, would be far past the memory once the gap is open.
class GrowthForecast {
 public:
  void check(double bytes, double full_bytes, double gap_image, const Context& context) {
    constexpr double span = 4;  // of the gap's image between two forecasts, and of the excess that is refused
    if (gap_image < span * last_gap_image_) return;
    const double exponent = last_bytes_ > 0 ? std::log(bytes / last_bytes_) / std::log(gap_image / last_gap_image_) : 0;
    const double forecast = std::min(full_bytes, bytes * std::pow(1 / gap_image, std::min(exponent, 1.0)));
    const double limit = context.memory_limit() * context.team().size * tuning::matrix_memory_share;
    if (bytes > limit / (2 * square(span)) && forecast > span * limit) throw_out_of_room(context);
    last_bytes_ = bytes;
    last_gap_image_ = gap_image;
  }

 private:
  double last_bytes_ = 0, last_gap_image_ = 0;
};

/// The ||P - P_exact|| that a run may reach. A turn e of the filled states raises the energy by up to e^2 / 2 times
/// the width of the spectrum, which on a fine grid is the stricter limit.
inline double allowed_error(const ProjectorRequest& request, Interval bounds, double states, double level,
                            double depth) {
  const double energy = share::second_order_energy * request.energy_tolerance *
                        least_energy_scale(states, level + request.energy_origin, depth);
  return std::min(request.tolerance * std::sqrt(states), std::sqrt(2 * energy / bounds.width()));
}

/// Where a gap that a run must still confirm has come from. A survey has the right count, but its truncation can move
/// the edges.
enum class Guess { none, survey, sketch, earlier };

/// The edges that a snapshot has `seen`. One that it could only bound stays the survey's, unless that bound contradicts
/// it.
inline Gap reviewed(const Gap& surveyed, Gap seen) {
  const double room = tuning::edge_accuracy * seen.free.width();
  if (!seen.homo && surveyed.homo && *surveyed.homo < seen.free.lower + room)
    seen.homo = seen.free.lower = *surveyed.homo;
  if (!seen.lumo && surveyed.lumo && *surveyed.lumo > seen.free.upper - room)
    seen.lumo = seen.free.upper = *surveyed.lumo;
  seen.states = surveyed.states;
  return seen;
}

/// One run for a gap. An error E in an iterate turns the filled subspace by at most ||E|| over the iterate's gap (Davis
/// and Kahan), so each step's allowance follows the image of the gap. If the gap is only a guess, its edges are
/// measured on the way. None if the run shows that the gap is not the filling's.
template <RecursionMatrix Matrix>
std::optional<Projection<Matrix>> run_for_gap(const Matrix& hamiltonian, const ProjectorRequest& request,
                                              Interval bounds, Gap gap, Guess guess, Context& context) {
  const bool guessed = guess > Guess::survey;
  const std::optional<double> mu = request.target.mu;
  if (gap.states == 0 || gap.states == hamiltonian.size()) {
    if (guessed) return {};
    return Projection<Matrix>{scaled_and_shifted(hamiltonian, 0, gap.states == 0 ? 0 : 1),
                              {.mu = mu.value_or(gap.level()), .gap = gap, .spectrum = bounds}};
  }
  gap.free = {std::max(gap.free.lower, bounds.lower), std::min(gap.free.upper, bounds.upper)};
  if (!(gap.free.width() > 0)) return {};

  const Context::Stage stage(context, "recursion");
  const double n = as_real(hamiltonian.size());
  const double states = as_real(gap.states);
  const double margin = few_states_margin(states);
  const double allowed = allowed_error(request, bounds, states, gap.level(), gap.free.width() / 2) / margin;
  const bool spends_slack = request.spends_slack && bounds.width() < tuning::slack_stiffness * gap.free.width();
  const double own_bound = request.recursion == Recursion::sp2 && !request.spends_slack ? share::bound_of_sp2 : 1;
  const double truncation = std::min(tuning::largest_truncation,
                                     share::truncation * allowed * (spends_slack ? tuning::bound_slack : own_bound));
  // What the last step leaves is shared by all the empty states, and lies on the diagonal, where ||rho|| is smaller
  // than ||P|| by up to this factor. The error of T = I - 2P is twice that of P.
  const double diagonal_gain = std::sqrt(n / states);
  const double stop = std::max(2 * share::stopping * std::min(allowed, tuning::count_slack / 2) / diagonal_gain,
                               8 * epsilon * std::sqrt(n));

  Schedule schedule(request.recursion, bounds, gap.free, 2 * hamiltonian.stored() / square(n));
  const double last_distance = stop / std::sqrt(n) * tuning::nearly_converged;
  const Schedule::Outlook whole = schedule.outlook(last_distance);
  Iteration<Matrix> iteration(hamiltonian, context);
  if (request.recursion == Recursion::sp2) iteration.allow_single_precision(diagonal_gain);
  const Monitor& monitor = iteration.monitor();
  std::optional<Snapshot<Matrix>> snapshot;
  const int snapshot_count = guess != Guess::none ? schedule.steps_to_clearest_edges() : 0;
  GrowthForecast forecast;
  Outcome outcome{.spectrum = bounds};
  for (double unspent = square(truncation); !(monitor.remainder() <= stop);) {
    if (monitor.count() > whole.steps + tuning::spare_steps || (monitor.count() > 0 && iteration.diverged())) return {};
    const Step step = schedule.next();
    const auto [steps_left, weight_left] = schedule.outlook(last_distance);
    const double reserve = square(truncation) / tuning::spare_steps / 3;  // for steps past the schedule
    const double part = std::max(unspent, reserve) * schedule.weight() / (schedule.weight() + weight_left + 1);
    const double separation = std::max(schedule.gap().width(),
                                       spends_slack ? tuning::typical_separation * iteration.band_distance(states) : 0);
    try {
      iteration.advance(step, std::sqrt(part) * separation, schedule.distance_left());
    } catch (const FillLimit&) {
      throw_out_of_room(context);
    }
    unspent -= square(monitor.record(monitor.count() - 1).error / separation);
    constexpr double bytes = sizeof(typename Matrix::Scalar);
    forecast.check(bytes * iteration.stored(), bytes * n * n / 2, schedule.gap().width(), context);
    if (monitor.count() == snapshot_count) {
      // A sketch's edges lie outside the true ones, so that no fold can hide those. Those of the others may lie inside.
      const Interval open = guess != Guess::sketch ? schedule.unfolded() : Interval{-1, 1};
      const Interval clear{open.lower + tuning::snapshot_blur, open.upper - tuning::snapshot_blur};
      snapshot = {iteration.loosely_truncated(), monitor.count() - 1, clear};
    }
    if (step.quadratic != 0 || step.cubic != 0) {
      request.pace.expect(steps_left, context);
      ++outcome.iterations;
      outcome.history.push_back(std::abs(iteration.undecided()) / states);
    }
    context.report(1 - weight_left / whole.weight);
  }

  const auto certificate = monitor.certificate();
  if (guessed && mu) gap.states = std::llround(iteration.filled_states());
  if (!certificate || std::abs(iteration.filled_states() - as_real(gap.states)) > tuning::count_slack) return {};
  const Interval proven = certificate->free;
  if (guessed || proven.width() < gap.free.width() / 4) gap = {gap.states, proven};
  if (snapshot && !guessed) {
    gap = reviewed(gap, snapshot->edges(monitor, certificate->sure.middle()));
  } else if (snapshot) {
    gap.merge(snapshot->edges(monitor, certificate->sure.middle()));
    gap.free = {gap.homo.value_or(gap.free.lower), gap.lumo.value_or(gap.free.upper)};
  }
  if (guessed && (gap.states == 0 || gap.states == hamiltonian.size())) return {};
  if (guessed && mu && !certificate->sure.contains(*mu) &&
      gap.room_around(mu) < 2 * tuning::edge_doubt * gap.free.width())
    return {};

  const double root_states = std::sqrt(as_real(gap.states));
  outcome.gap = gap;
  outcome.mu = mu.value_or(gap.level());
  outcome.error = margin * std::hypot(certificate->truncation, diagonal_gain * monitor.remainder() / 2) / root_states;
  // Each entry of T is rounded at every step, and those of H before its shift. Only the filled columns count.
  outcome.rounding =
      epsilon * (4 * certificate->sensitivity + bounds.magnitude() / proven.width() + 2 * std::sqrt(n) / root_states);
  return Projection<Matrix>{iteration.projector(), std::move(outcome)};
}

/// The sketch of a truncated copy of H, whose products with a vector are much cheaper than those of a long-ranged H.
template <RecursionMatrix Matrix>
Sketch sketch_of(const Matrix& hamiltonian, const Target& target, Context& context) {
  const Context::Stage stage(context, "gap");
  const double spread =
      std::sqrt(std::max(0.0, square(hamiltonian.norm()) - square(hamiltonian.trace()) / as_real(hamiltonian.size())));
  const auto sketch = [&](const Matrix& matrix) {
    return sketch_spectrum<typename Matrix::Scalar>(
        [&](const auto& x) { return matrix.apply(x); }, vector_rows(matrix), target,
        hamiltonian.stored() > tuning::large_sketch ? tuning::longest_sketch_steps : tuning::long_sketch_steps);
  };
  const auto rough = combine(hamiltonian, SumTerms<Matrix>{.allowance = tuning::sketch_truncation * spread});
  const Sketch found = sketch(rough.matrix);
  // In a wide spectrum the copy can lose so much of a block row that its gap is another one.
  const double lost = rough.error / std::sqrt(independent_parts(hamiltonian.size()));
  return found.gap && lost > tuning::sketch_blur * found.gap->free.width() ? sketch(hamiltonian) : found;
}

/// A gap that a run must still confirm, and the ends of the spectrum to run with.
struct GuessedGap {
  Gap gap;
  Interval bounds;
  Guess source = Guess::sketch;
};

/// The prior's gap if it suits the filling, and else a sketched one. It leaves the prior a guess for the survey.
template <RecursionMatrix Matrix>
std::optional<GuessedGap> guess_gap(const Matrix& hamiltonian, ProjectorRequest& request, Interval bounds,
                                    Context& context) {
  const Target& target = request.target;
  Prior& prior = request.prior;
  if (prior.gap_is_exact) return {};
  const bool fits = prior.gap && bounds.contains(prior.gap->free.middle()) &&
                    (target.mu ? prior.gap->free.contains(*target.mu) : as_real(prior.gap->states) == target.states);
  // On a fine grid, which comes with an expected gap, Lanczos would need thousands of steps.
  const Sketch sketch = prior.expected_gap ? Sketch{bounds} : sketch_of(hamiltonian, target, context);
  const bool takes_prior = fits && ((prior.gap->homo && prior.gap->lumo) || !sketch.gap);
  std::optional<Gap> guess = takes_prior ? prior.gap : sketch.gap;
  if (!guess) return {};
  const double width = takes_prior && std::isfinite(guess->free.width()) ? guess->free.width() : 0;
  const auto drift = [&](bool is_edge) { return (is_edge ? tuning::edge_drift : tuning::unseen_edge_drift) * width; };
  guess->free = {guess->free.lower - drift(guess->homo.has_value()),
                 guess->free.upper + drift(guess->lumo.has_value())};
  if (fits) prior.expected_gap = guess->free.width() / 2;
  return {{*guess,
           {std::max(bounds.lower, sketch.ends.lower), std::min(bounds.upper, sketch.ends.upper)},
           takes_prior ? Guess::earlier : Guess::sketch}};
}

/// Runs for a guessed gap, and else, or if that proves wrong, for a surveyed one.
template <RecursionMatrix Matrix>
Projection<Matrix> zero_temperature_projector(const Matrix& hamiltonian, ProjectorRequest request, Context& context) {
  const Prior& prior = request.prior;
  const Interval bounds = spectral_bounds(hamiltonian, prior);
  if (const auto guess = guess_gap(hamiltonian, request, bounds, context)) {
    if (auto projection = run_for_gap(hamiltonian, request, guess->bounds, guess->gap, guess->source, context))
      return *projection;
    if (guess->source == Guess::sketch) request.pace.expect(tuning::products_for_levels_in_gap, context);
  }
  const bool is_exact = prior.gap && prior.gap_is_exact;
  const Gap gap = is_exact ? *prior.gap : surveyed_gap(hamiltonian, request, bounds, context);
  if (auto projection = run_for_gap(hamiltonian, request, bounds, gap, is_exact ? Guess::none : Guess::survey, context))
    return *projection;
  throw GapNotConfirmed(gap);
}

}  // namespace rholet::detail

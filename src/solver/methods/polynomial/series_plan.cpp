#include "solver/methods/polynomial/series_plan.hpp"

#include <fmt/format.h>

#include <numbers>

#include "algebra/eigen/sketch.hpp"
#include "base/core/sample.hpp"
#include "base/core/threads.hpp"
#include "solver/projector/chebyshev_fit.hpp"
#include "solver/projector/recursion/recursion.hpp"

namespace rholet::detail {

namespace tuning {
/// The survey starts with this many moments.
constexpr Index first_moments = 256;
/// It takes four times as many until the window spans this many of its nodes.
constexpr Index nodes_in_a_window = 28;
/// Or until it has this many.
constexpr Index most_survey_moments = 16384;
/// The moments are damped by a Gaussian, which falls to exp(-this^2) at the last.
constexpr double survey_damping = 3.5;
/// Up to this many rows the survey takes the exact trace.
constexpr Index exactly_surveyed = 480;
/// A window holds this many levels, or four or sixteen times as many if they are under a quarter of all, and cost less
/// than the terms that they save.
constexpr Index usual_levels = 36;
/// Each such step must also widen the window by this factor.
constexpr double worthwhile_widening = 2.5;
/// A given mu stays this share of the window from its ends, where the levels are found least well.
constexpr double window_margin = 0.1;
/// An end of the window gives up at most this share of its width to keep clear of a dense band.
constexpr double largest_retreat = 0.06;
/// It stops once the filter passes this many states' worth from beyond it, which the sketch's spare vectors hold.
constexpr double states_passed_at_an_end = 6;
/// If the moments so far cannot resolve the window, a solve costs at least this for each of them and each entry of H.
constexpr double least_cost_of_a_moment = 800;
/// The series of the sketch's filter is cut at this.
constexpr double bump_tail = 1e-6;
/// A temperature needs this much more room than a centred mu would.
constexpr double plan_thermal_room = 1.2;
}  // namespace tuning

namespace {

double bump(Interval window, double energy) {
  return std::pow(tuning::bump_cut, square(2 * (energy - window.middle()) / window.width()));
}

Index filter_terms(Interval window, Interval range) {
  const double width = window.width() / 2 / std::sqrt(-std::log(tuning::bump_cut));
  const double reach = std::sqrt((window.upper - range.lower) * (range.upper - window.lower));
  return 8 + std::llround(2 * std::sqrt(-std::log(tuning::bump_tail)) * reach / width);
}

/// The number of states at each node, by ascending energy.
struct StateCounts {
  RealVector energies, states;
  RealVector undamped;  // of either sign; they give the trace of a function that oscillates, which damping would shrink
  double noise = 0;     // of a count from the bottom, at the most
};

template <class Scalar>
std::optional<StateCounts> survey_states(ChebyshevOperator<Scalar>& polynomials, Index size, Interval range,
                                         Index count, Context& context) {
  const bool is_exact = size <= tuning::exactly_surveyed;
  const Vectors<Scalar> x =
      is_exact ? Vectors<Scalar>::Identity(size, size) : random_signs<Scalar>(size, polynomials.width(), 5);
  RealVector moments = polynomials.moments(x, count, [&](double done) { context.report(done); }).rowwise().sum();
  if (!(moments.cwiseAbs().maxCoeff() < 1.01 * moments[0])) return {};
  moments *= as_real(size) / moments[0];
  Dense<double> plain_and_damped = moments.replicate(1, 2);
  for (Index k = 0; k < count; ++k)
    plain_and_damped(k, 1) *= std::exp(-square(tuning::survey_damping * as_real(k) / as_real(count)));
  const Vectors<double> weights = weights_at_nodes(plain_and_damped, count);
  StateCounts survey{RealVector(count), weights.col(1).reverse().cwiseMax(0), weights.col(0).reverse(),
                     is_exact ? 0 : std::sqrt(as_real(size) / 2 / as_real(x.cols()))};
  for (Index j = 0; j < count; ++j) survey.energies[j] = chebyshev_node(count - 1 - j, count, range);
  return survey;
}

struct NodeRange {
  Index first = 0, last = 0;  // nodes
  [[nodiscard]] Index nodes() const { return last - first; }
};

Interval energies_of(NodeRange nodes, const StateCounts& survey) {
  return {survey.energies[nodes.first], survey.energies[nodes.last]};
}

double states_under(NodeRange nodes, const StateCounts& survey) {
  return std::max(1.0, survey.states.head(nodes.first).sum());
}

double half_angle_of(NodeRange nodes, const StateCounts& survey) {
  return std::numbers::pi * as_real(nodes.nodes()) / as_real(2 * survey.states.size());
}

/// The widest that holds the filling and at most `levels`.
NodeRange widest_window(const StateCounts& survey, const Target& target, double levels) {
  const Index count = survey.states.size();
  RealVector below = RealVector::Zero(count + 1);
  for (Index j = 0; j < count; ++j) below[j + 1] = below[j] + survey.states[j];
  const double doubt = tuning::confidence * survey.noise;
  NodeRange best;
  for (Index first = 0, end = 0; first < count; ++first) {
    while (end < count && below[end + 1] - below[first] <= levels) ++end;
    Index last = end - 1;
    if (target.mu) {
      const auto has_room = [&](double from_end, Index at) {
        return from_end > tuning::window_margin * (survey.energies[at] - survey.energies[first]);
      };
      while (last > first && !has_room(*target.mu - survey.energies[first], last)) --last;
      if (last <= first || !has_room(survey.energies[last] - *target.mu, last)) continue;
    } else {
      // The levels that the count may miss by must lie inside too.
      const double spare = std::min(levels / 4, doubt + 1) - doubt;
      if (target.states - std::min(spare, target.states) < below[first] - epsilon ||
          std::min(target.states + spare, below[count]) > below[end])
        continue;
    }
    if (last - first > best.nodes()) best = {first, last};
  }
  return best;
}

template <class Scalar>
NodeRange chosen_window(const CsrMatrix<Scalar>& hamiltonian, const StateCounts& survey, Interval range,
                        const Target& target, double accuracy) {
  const double n = as_real(hamiltonian.size);
  const auto cost = [&](NodeRange nodes, Index levels) {
    const double terms = std::log(std::sqrt(n) / accuracy) / half_angle_of(nodes, survey);
    return series_cost<Scalar>(n, as_real(hamiltonian.values.size()), std::min(n, tuning::usual_vectors), terms,
                               Precision::single) +
           window_cost(hamiltonian, energies_of(nodes, survey), range, as_real(levels), tuning::bump_passes,
                       Precision::single);
  };
  NodeRange best;
  double least_cost = infinity;
  const double most = std::clamp<double>(n / 4, tuning::usual_levels, tuning::most_frontier_levels);
  for (Index levels = tuning::usual_levels; as_real(levels) <= most; levels *= 4) {
    const NodeRange other = widest_window(survey, target, as_real(levels));
    if (as_real(other.nodes()) <= tuning::worthwhile_widening * as_real(best.nodes())) continue;
    const double allowed = accuracy * std::sqrt(states_under(other, survey));
    const bool is_frozen_at_ends =
        energies_of(other, survey).width() > tuning::plan_thermal_room * least_window(target.temperature, allowed);
    if (!is_frozen_at_ends || cost(other, levels) >= least_cost) continue;
    best = other;
    least_cost = cost(other, levels);
  }
  return best;
}

/// The states just outside a window pass its filter nearly as well as those at its ends, and each costs the sketch a
/// vector. A large crystal has hundreds there, so the ends draw back from them.
NodeRange clear_of_bands(const StateCounts& survey, NodeRange nodes) {
  const auto passed = [&](Index first, Index end) {
    const Interval window = energies_of(nodes, survey);
    double sum = 0;
    for (Index j = first; j < end; ++j)
      sum += survey.states[j] * square(bump(window, survey.energies[j]) / tuning::bump_cut);
    return sum;
  };
  for (auto steps = static_cast<Index>(tuning::largest_retreat * as_real(nodes.nodes())); steps > 0; --steps) {
    if (passed(0, nodes.first) > tuning::states_passed_at_an_end) ++nodes.first;
    if (passed(nodes.last + 1, survey.states.size()) > tuning::states_passed_at_an_end) --nodes.last;
  }
  return nodes;
}

/// Errors of either sign do not cancel in a degenerate level, which the survey blurs.
double energy_error_of(const RealVector& errors, const StateCounts& survey) {
  const double norm = std::sqrt(survey.states.dot(errors.cwiseAbs2()));
  return survey.states.dot(errors.cwiseProduct(survey.energies).cwiseAbs()) +
         tuning::confidence * norm * survey.energies.cwiseAbs().maxCoeff();
}

/// The shortest step across the plan's window whose error in the surveyed states is within `allowed`.
void fit_step(SeriesPlan& plan, const StateCounts& survey, NodeRange nodes, double allowed) {
  const Interval window = plan.window.value();
  const double half_angle = half_angle_of(nodes, survey);
  for (double terms = 2 + std::max(1.0, std::log(1 / allowed) - 2) / half_angle;; terms = 1.04 * terms + 1) {
    plan.series = kaiser_step(plan.range, window, std::llround(terms));
    RealVector errors = RealVector::Zero(survey.states.size());
    parallel_for(errors.size(), [&](Index j) {
      if (j <= nodes.first || j >= nodes.last)
        errors[j] = series_at(plan.series, plan.range, survey.energies[j]) - (j <= nodes.first ? 1 : 0);
    });
    plan.error = std::sqrt(survey.states.dot(errors.cwiseAbs2()));
    // The undamped counts alternate in sign near a band's edge, so their sum ends gently (Euler's transform).
    const auto beside_end = [&](Index end, Index inside) {
      const double error = series_at(plan.series, plan.range, survey.energies[inside]) - (end < inside ? 1 : 0);
      return (survey.undamped[inside] * error - survey.undamped[end] * errors[end]) / 4;
    };
    plan.trace_error =
        survey.undamped.dot(errors) + beside_end(nodes.first, nodes.first + 1) + beside_end(nodes.last, nodes.last - 1);
    plan.energy_error = energy_error_of(errors, survey);
    if (plan.error <= allowed || terms * half_angle > -std::log(epsilon) || terms > tuning::longest_series) return;
  }
}

void fit_occupation(SeriesPlan& plan, const StateCounts& survey, const Target& target, double accuracy) {
  Levels levels;
  for (Index j = 0; j < survey.states.size(); ++j) levels.emplace_back(survey.energies[j], survey.states[j]);
  plan.mu = target.mu ? *target.mu : fermi_level(levels, target, plan.range);
  const Occupation occupation(target, plan.mu);
  const RealVector filled = survey.energies.unaryExpr(occupation);
  const double n = survey.states.sum();
  plan.states = std::max(survey.states.dot(filled.cwiseAbs2()), 1e-100);
  const double tail = std::max(accuracy * std::sqrt(plan.states / n), tuning::least_aim / 10);
  const double terms = thermal_terms(plan.range, plan.mu, target, tail);
  plan.series = chebyshev_fit(occupation, plan.range, std::llround(std::min(terms, tuning::longest_series + 1)));
  plan.error = tail * std::sqrt(n);
  const RealVector errors =
      survey.energies.unaryExpr([&](double energy) { return series_at(plan.series, plan.range, energy); }) - filled;
  plan.energy_error = energy_error_of(errors, survey);
}

}  // namespace

RealVector window_filter(Interval window, Interval range) {
  return chebyshev_fit([&](double energy) { return bump(window, energy); }, range, filter_terms(window, range));
}

template <class Scalar>
double window_cost(const CsrMatrix<Scalar>& hamiltonian, Interval window, Interval range, double levels, int passes,
                   Precision precision) {
  constexpr double spare_vectors = 48;  // the sketch grows by whole panels
  return series_cost<Scalar>(as_real(hamiltonian.size), as_real(hamiltonian.values.size()), levels + spare_vectors,
                             as_real((passes + 1) * filter_terms(window, range)), precision) +
         cost_of_levels<Scalar>(hamiltonian.size, levels);
}

double series_at(const RealVector& series, Interval range, double energy) {
  return clenshaw<double>([energy](double y) { return energy * y; }, range, series.size(),
                          [&](Index k) { return series[k]; });
}

template <class Scalar>
SeriesPlan plan_series(const CsrMatrix<Scalar>& hamiltonian, const ProjectorRequest& request, double accuracy,
                       bool has_failed, Context& context) {
  const Context::Stage stage(context, "gap");
  const Target& target = request.target;
  const Index n = hamiltonian.size;
  const Interval discs = gershgorin_bounds(hamiltonian);
  const Interval ends =
      sketch_spectrum<Scalar>([&](const auto& x) { return apply_sparse(hamiltonian, x); }, n, target).ends;
  // The range leaves room for a window at either end.
  const auto range_around = [&](Interval spectrum) {
    const double mu = target.temperature == 0 ? target.mu.value_or(spectrum.middle()) : spectrum.middle();
    spectrum = padded({std::min(spectrum.lower, mu), std::max(spectrum.upper, mu)});
    const double margin = tuning::sketch_padding * std::max(spectrum.width(), 1e-3 * spectrum.magnitude());
    return Interval{spectrum.lower - margin, spectrum.upper + margin};
  };
  SeriesPlan plan{range_around({std::max(discs.lower, ends.lower), std::min(discs.upper, ends.upper)}), {}};
  auto polynomials = chebyshev_operator(hamiltonian, plan.range, Precision::single);
  const double thermal =
      target.temperature > 0 ? thermal_terms(plan.range, plan.range.middle(), target, accuracy) : infinity;
  for (Index count = tuning::first_moments;; count *= 4) {
    std::optional<StateCounts> survey = survey_states(*polynomials, n, plan.range, count, context);
    if (!survey) {  // the sketch has missed an end of the spectrum
      polynomials = chebyshev_operator(hamiltonian, plan.range = range_around(discs), Precision::single);
      survey = survey_states(*polynomials, n, plan.range, count, context);
    }
    NodeRange nodes = has_failed && target.temperature > 0
                          ? NodeRange()
                          : chosen_window(hamiltonian, survey.value(), plan.range, target, accuracy);
    const bool is_resolved = nodes.nodes() >= tuning::nodes_in_a_window;
    if (!has_failed) nodes = clear_of_bands(survey.value(), nodes);
    const bool is_last = count >= tuning::most_survey_moments || as_real(count) > thermal;
    if (is_resolved || (is_last && nodes.nodes() > 0)) {
      plan.window = energies_of(nodes, *survey);
      plan.states = states_under(nodes, *survey);
      const double allowed = accuracy * std::sqrt(plan.states);
      plan.levels = survey->states.segment(nodes.first, nodes.nodes() + 1).sum();
      // The error must stay small beside one state, or the trace could not count them.
      fit_step(plan, *survey, nodes, std::min(tuning::largest_truncation, allowed / few_states_margin(plan.states)));
    } else if (is_last && target.temperature > 0) {
      fit_occupation(plan, *survey, target, accuracy);
    } else if (!is_last) {
      if (request.pace.is_overtaken &&
          request.pace.is_overtaken(tuning::least_cost_of_a_moment * as_real(count * std::ssize(hamiltonian.values))))
        throw Overtaken();
      continue;
    }
    if (plan.series.size() > 0 && as_real(plan.series.size()) <= tuning::longest_series) return plan;
    throw ToleranceError(fmt::format(
        "a polynomial of degree {} cannot resolve the levels near mu; give a higher temperature, or use the method "
        "contour",
        tuning::longest_series));
  }
}

void fill_from_moments(const RealVector& moments, Index terms, Interval range, const Target& target, Outcome& outcome) {
  const Index count = moments.size();
  const auto excess = [&](const Occupation& trial) {
    return chebyshev_fit(trial, range, terms).dot(moments.head(terms)) - target.states;
  };
  if (!target.mu)
    outcome.mu = fermi_level_near(excess, target, outcome.mu, target.temperature / 8,
                                  chemical_bracket(range, target.temperature));
  const Occupation occupation(target, outcome.mu);
  // Across a gap the series may end long before the entropy's terms have fallen, so those beyond it are added up.
  constexpr Index longer = 4;
  const RealVector entropy =
      chebyshev_fit([&](double energy) { return occupation.entropy(energy); }, range, longer * count);
  outcome.entropy = entropy.head(count).dot(moments);
  outcome.thermal.variance =
      chebyshev_fit([&](double energy) { return occupation.variance(energy); }, range, count).dot(moments);
  outcome.entropy_error = moments[0] * entropy.tail(entropy.size() - count).cwiseAbs().sum();
}

template double window_cost(const CsrMatrix<double>&, Interval, Interval, double, int, Precision);
template double window_cost(const CsrMatrix<Complex>&, Interval, Interval, double, int, Precision);
template SeriesPlan plan_series(const CsrMatrix<double>&, const ProjectorRequest&, double, bool, Context&);
template SeriesPlan plan_series(const CsrMatrix<Complex>&, const ProjectorRequest&, double, bool, Context&);

}  // namespace rholet::detail

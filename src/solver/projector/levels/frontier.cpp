#include "solver/projector/levels/frontier.hpp"

#include <fmt/format.h>

#include "base/core/dense_product.hpp"
#include "base/core/threads.hpp"
#include "solver/projector/levels/occupation.hpp"
#include "solver/projector/recursion/recursion.hpp"

namespace rholet::detail {

namespace tuning {
/// A sketch grows by whole panels of this many vectors.
constexpr Index sketch_panel = 48;
/// It ends once this many of them hold nothing over the cut.
constexpr Index spare_vectors = 12;
/// A sum of states from under and over the window has a Ritz value inside it, and a residual of up to half its width.
/// A pair with more than this share is taken for such a sum.
constexpr double mixed_residual = 0.08;
/// About this many states lie so near an end of the window that they count as lying on it.
constexpr double states_at_an_end = 100;
/// At a temperature so do all within kT of it. A band's edge is taken to be this many times as dense as the whole
/// spectrum.
constexpr double edge_density = 8;
/// The last stage lifts each level across the window, and so misjudges its turn towards a state that lies nearer than
/// this share of the window.
constexpr double near_an_end = 0.2;
/// The Lanczos run for the edges takes this many steps for each gap that fits in the spectrum.
constexpr double edge_steps = 15;
/// Its matrix is diagonalised, so it ends here.
constexpr double longest_outer_run = 1000;
}  // namespace tuning

namespace {

template <class Scalar>
Dense<Scalar> orthonormalised(Dense<Scalar> vectors) {
  const ParallelBlas parallel;
  const Index count = vectors.cols();
  return ThinQr<Scalar>(std::move(vectors)).q_times(Dense<Scalar>::Identity(count, count));
}

/// An orthonormal basis of what the filter passes. The singular values of k filtered random vectors are about the
/// filter's own values, times the root of the number of vectors that the larger ones have left over.
template <class Scalar>
std::optional<Dense<Scalar>> passed_span(Index size, const SketchRequest<Scalar>& request, Context& context) {
  const Index most = std::min(size, tuning::most_frontier_levels + tuning::sketch_panel);
  const Index known = request.start.rows() == size ? request.start.cols() : 0;
  Index count = std::max(request.expected, known) + tuning::spare_vectors;
  for (Dense<Scalar> sketch(size, 0);; count = 2 * sketch.cols()) {
    count = std::min(most, tuning::sketch_panel * divide_up(count, tuning::sketch_panel));
    context.require_memory(4 * sizeof(Scalar) * as_real(size * count), fmt::format("{} levels near mu", count),
                           "use a smaller system, or another method");
    const Index held = sketch.cols();
    Vectors<Scalar> fresh = random_vectors<Scalar>(size, count - held, count);
    // The vectors of a nearby problem outweigh the noise, which is still there to show a new level.
    if (held == 0 && known > 0)
      fresh.leftCols(std::min(known, count)) +=
          std::sqrt(as_real(size)) * request.start.leftCols(std::min(known, count));
    sketch.conservativeResize(size, count);
    sketch.rightCols(count - held) = request.filter(fresh);
    context.report(0);
    const ParallelBlas parallel;
    const ThinQr<Scalar> qr(sketch);
    if (count == size || thin_svd<Scalar>(qr.r()).values[count - tuning::spare_vectors] <
                             request.cut * std::sqrt(as_real(tuning::spare_vectors)))
      return qr.q_times(Dense<Scalar>::Identity(count, count));
    if (count == most) return {};
  }
}

}  // namespace

template <class Scalar>
std::optional<FrontierSpan<Scalar>> sketch_levels(const Apply<Scalar>& hamiltonian, Index size,
                                                  const SketchRequest<Scalar>& request, Context& context) {
  const Context::Stage stage(context, "frontier");
  std::optional<Dense<Scalar>> basis = passed_span(size, request, context);
  if (!basis) return {};
  for (int pass = 0; pass < request.passes; ++pass) {
    *basis = orthonormalised<Scalar>(request.filter(*basis));
    context.report(as_real(pass) / request.passes);
  }
  const Dense<Scalar> images = hamiltonian(*basis);
  const Interval window = request.window;
  FrontierSpan<Scalar> span{window, {}, {-infinity, infinity}};
  {
    const ParallelBlas parallel;
    const auto [values, turn] = hermitian_eigenpairs(dense_product<Scalar>(*basis, images, Adjoint::left));
    *basis = dense_product<Scalar>(*basis, turn);
    const RealVector residuals = (dense_product<Scalar>(images, turn) - *basis * values.asDiagonal()).colwise().norm();
    std::vector<Index> kept;
    for (Index k = 0; k < values.size(); ++k) {
      if (window.contains(values[k]) && residuals[k] < tuning::mixed_residual * window.width()) kept.push_back(k);
    }
    span.levels = {values(kept), (*basis)(Eigen::indexing::all, kept)};
  }
  return span;
}

template <class Scalar>
void find_edges_beyond(FrontierSpan<Scalar>& span, const Apply<Scalar>& hamiltonian, Index size, Interval spectrum,
                       const Target& target) {
  const RealVector& values = span.levels.values;
  const Index count = values.size();
  const Index filled =
      target.mu ? (values.array() < *target.mu).count() : std::llround(target.states) - span.states_below;
  if (filled > 0 && filled < count) return;
  // The search looks outwards from just inside the window, but from beyond every level that is known.
  const Interval window = span.window;
  const double inward = tuning::edge_accuracy * window.width();
  const Interval known = count > 0 ? Interval{values[0], values[count - 1]} : Interval{infinity, -infinity};
  const Interval from{std::min(window.lower + inward, (window.lower + known.lower) / 2),
                      std::max(window.upper - inward, (window.upper + known.upper) / 2)};
  const auto gap_of = [&](const Tridiagonal& run) {
    return Interval{filled > 0 ? known.upper : run.neighbours_of(from.lower).lower,
                    filled < count ? known.lower : run.neighbours_of(from.upper).upper};
  };
  const auto steps_for = [&](double width) {
    return tuning::short_lanczos +
           static_cast<int>(std::min(tuning::edge_steps * spectrum.width() / width, tuning::longest_outer_run));
  };
  const RowShare rows(size);
  LanczosRun<Scalar> recurrence(hamiltonian, rows);
  const double width = std::min(window.width(), gap_of(recurrence.extend_to(steps_for(window.width()))).width());
  const Tridiagonal& run = recurrence.extend_to(steps_for(width));
  const Interval found = gap_of(run);
  const Interval earlier = gap_of(run.head(std::max(1, static_cast<int>(2 * run.diagonal.size() / 3))));
  const double settled = tuning::edge_accuracy / 2 * std::min(window.width(), found.width());
  if (filled <= 0 && std::abs(found.lower - earlier.lower) < settled) span.beyond.lower = found.lower;
  if (filled >= count && std::abs(found.upper - earlier.upper) < settled) span.beyond.upper = found.upper;
}

template <class Scalar>
void count_states_below(FrontierSpan<Scalar>& span, double trace) {
  const double rest = trace - span.levels.values.unaryExpr(span.smooth).sum();
  if (!(std::abs(rest - std::round(rest)) < tuning::count_slack * 2 / 3))
    throw Inconclusive("the levels near mu do not add up to a whole number of states; use another method");
  span.states_below = std::llround(rest);
}

double least_window(double temperature, double allowed) {
  return 2 * temperature * std::log(2 + std::sqrt(tuning::states_at_an_end) / allowed);
}

namespace {

/// A bound on what P gains if an empty level turns towards the filled states just under the window, or a filled one
/// towards the empty states just over it: the residual over their distance, in both triangles.
template <class Scalar>
double turn_across_the_ends(const Frontier<Scalar>& frontier, Interval beyond) {
  const Interval window = frontier.window;
  const double under = std::isfinite(beyond.lower) ? std::min(beyond.lower, window.lower) : window.lower;
  const double over = std::isfinite(beyond.upper) ? std::max(beyond.upper, window.upper) : window.upper;
  double squares = 0;
  for (Index k = 0; k < frontier.values.size(); ++k) {
    const double distance = frontier.occupations[k] < 0.5 ? frontier.values[k] - under : over - frontier.values[k];
    if (distance < tuning::near_an_end * window.width()) squares += square(frontier.residuals[k] / distance);
  }
  return std::sqrt(2 * squares);
}

}  // namespace

template <class Scalar>
void fill_frontier(Frontier<Scalar>& frontier, Index states_below, Interval beyond, const Target& target,
                   double allowed, Outcome& outcome) {
  const RealVector& values = frontier.values;
  const Interval window = frontier.window;
  const Index count = values.size();
  const double kt = target.temperature;
  const double inside = target.states - as_real(states_below);
  const auto refuse = [] {
    throw Inconclusive("too many levels lie near mu to take them one by one; use another method");
  };
  if (target.mu ? !window.contains(*target.mu) : inside < 0 || inside > as_real(count)) refuse();

  // The gap at the filling. Where it has no level on one side, the first one beyond the window is its edge.
  const Index filled = target.mu ? (values.array() < *target.mu).count() : std::llround(inside);
  Gap gap{states_below + filled,
          {filled > 0 ? values[filled - 1] : window.lower, filled < count ? values[filled] : window.upper}};
  const double room = tuning::edge_accuracy * gap.free.width();
  const auto level_error = [&](Index k) {
    const double residual = frontier.residuals[k];
    return std::min(residual, square(residual) / std::min(values[k] - window.lower, window.upper - values[k]));
  };
  const auto edge = [&](Index k, double outer) -> std::optional<double> {
    if (k < 0 || k == count) return std::isfinite(outer) ? std::optional(outer) : std::nullopt;
    return level_error(k) <= room ? std::optional(values[k]) : std::nullopt;
  };
  frontier.homo = gap.homo = edge(filled - 1, beyond.lower);
  frontier.lumo = gap.lumo = edge(filled, beyond.upper);
  gap.free = {gap.homo.value_or(gap.free.lower), gap.lumo.value_or(gap.free.upper)};

  const double resolution = tuning::least_relative_gap * outcome.spectrum.magnitude();
  const bool splits_a_level = gap.room_around(target.mu) <= resolution || (!target.mu && inside != std::round(inside));
  const auto may_lie_at_mu = [&](Index k) {
    return target.mu && k >= 0 && k < count && std::abs(values[k] - *target.mu) <= level_error(k);
  };
  if (splits_a_level || may_lie_at_mu(filled - 1) || may_lie_at_mu(filled))
    frontier.homo = frontier.lumo = std::nullopt;
  if (kt == 0) {
    if (splits_a_level) throw_no_gap(target, resolution);
    outcome.mu = target.mu.value_or(gap.level());
    outcome.gap = gap;
    frontier.occupations = values.unaryExpr(Occupation(outcome.mu, 0));
    frontier.occupation_error = turn_across_the_ends(frontier, beyond);
    return;
  }
  // One state at each end stands for those beyond it, so that mu is defined in an empty window too.
  Levels levels = {{window.lower, 1}, {window.upper, 1}};
  for (const double value : values) levels.emplace_back(value, 1);
  outcome.mu = target.mu ? *target.mu : fermi_level(levels, {{}, inside + 1, kt, target.smearing}, window);
  outcome.gap.reset();
  const Occupation occupation(target, outcome.mu);
  frontier.occupations = values.unaryExpr(occupation);
  outcome.entropy = values.unaryExpr([&](double value) { return occupation.entropy(value); }).sum();
  outcome.thermal.variance = values.unaryExpr([&](double value) { return occupation.variance(value); }).sum();
  const double clearance = std::min(outcome.mu - window.lower, window.upper - outcome.mu);
  if (2 * clearance < least_window(kt, allowed)) refuse();
  // A level is off by the square of its residual, but its occupation follows that over kT.
  double shifted = 0;
  for (Index k = 0; k < count; ++k) shifted += std::abs(occupation.variance(values[k])) * level_error(k) / kt;
  const double at_the_ends =
      tuning::states_at_an_end +
      as_real(frontier.vectors.rows()) * std::min(1.0, tuning::edge_density * kt / outcome.spectrum.width());
  frontier.occupation_error =
      std::sqrt(at_the_ends) * fermi(clearance / kt) + shifted + turn_across_the_ends(frontier, beyond);
  frontier.occupation_energy_error = at_the_ends * fermi(clearance / kt) * (std::abs(outcome.mu) + clearance + kt) +
                                     shifted * (std::abs(outcome.mu) + kt);
  outcome.entropy_error = at_the_ends * fermi_entropy(clearance / kt);
}

#define RHOLET_INSTANTIATE(Scalar)                                                                              \
  template std::optional<FrontierSpan<Scalar>> sketch_levels(const Apply<Scalar>&, Index,                       \
                                                             const SketchRequest<Scalar>&, Context&);           \
  template void find_edges_beyond(FrontierSpan<Scalar>&, const Apply<Scalar>&, Index, Interval, const Target&); \
  template void count_states_below(FrontierSpan<Scalar>&, double);                                              \
  template void fill_frontier(Frontier<Scalar>&, Index, Interval, const Target&, double, Outcome&);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail

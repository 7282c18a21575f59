// Finds the gap from the matrix alone, by loosely truncated runs of SP2. They cost a fraction of an accurate run.
#pragma once

#include <array>

#include "algebra/eigen/gap.hpp"
#include "solver/projector/pace.hpp"
#include "solver/projector/recursion/recursion.hpp"

namespace rholet::detail {

namespace tuning {
/// The accurate run is about three times as wide as the survey that comes before it.
constexpr double survey_memory_share = matrix_memory_share / 3;
/// The survey truncates each block row by at most this share of the gap.
constexpr double survey_row_noise = 2e-3;
/// And all rows together by at most this share.
constexpr double survey_total_noise = 0.1;
/// Truncation moves eigenvalues by up to this many times a row's share.
constexpr double survey_blur = 15;
/// The survey ends when less than this many states are undecided.
constexpr double survey_undecided = 0.1;
/// The count must then be within this.
constexpr double survey_count_slack = 0.3;
}  // namespace tuning

/// For iterates that outgrew the memory, though the gap or the temperature may be sound.
[[noreturn]] inline void throw_out_of_room(const Context& context) {
  throw ResourceError(
      fmt::format("the recursion's matrices would pass the memory limit of {:.3g} GB; raise that limit, loosen the "
                  "tolerance, give a "
                  "higher temperature, or try the format psvd or the method contour",
                  context.memory_limit() / 1e9));
}

/// For iterates that outgrew it after they had looked for a gap well under the usual width.
[[noreturn]] inline void throw_filled_in(double resolution, const Context& context) {
  throw ToleranceError(fmt::format(
      "the matrix is filling in and would pass the memory limit of {:.3g} GB: there is no gap at the filling wide "
      "enough for a sparse projector (it is about {:.2g} at most); give a temperature, loosen the "
      "tolerance, or try the format psvd or the method contour",
      context.memory_limit() / 1e9, resolution));
}

/// The gap of an empty or a full filling, from Lanczos on H. The edge is given if it has converged.
template <RecursionMatrix Matrix>
Gap outer_gap(const Matrix& hamiltonian, Interval bounds, bool full) {
  const Tridiagonal run = lanczos_on(hamiltonian, tuning::long_lanczos);
  const RitzValue edge = full ? run.highest() : run.lowest();
  const auto value = edge.residual < tuning::edge_accuracy * tuning::expected_relative_gap * bounds.width()
                         ? std::optional(edge.value)
                         : std::nullopt;
  if (full) return {hamiltonian.size(), {bounds.upper, infinity}, value, {}};
  return {0, {-infinity, bounds.lower}, {}, value};
}

template <RecursionMatrix Matrix>
class Survey {
 public:
  /// `expected` is a guess at the gap's width. A guess that is too wide costs a restart, and nothing else.
  Survey(const Matrix& hamiltonian, Interval bounds, double expected, const Pace& pace, Context& context)
      : hamiltonian_(hamiltonian),
        bounds_(bounds),
        expected_(expected),
        pace_(pace),
        context_(context),
        root_parts_(std::sqrt(independent_parts(hamiltonian.size()))),
        noise_(std::min(tuning::survey_row_noise, tuning::survey_total_noise / root_parts_)) {}

  /// None if the filling has no gap as wide as `finest`.
  std::optional<Gap> find(const Target& target, double finest, bool wants_edges = true) {
    const Context::Stage stage(context_, "gap");
    const Index n = hamiltonian_.size();
    if (target.mu ? !bounds_.contains(*target.mu) : target.states == 0 || target.states == as_real(n)) {
      return outer_gap(hamiltonian_, bounds_, target.mu ? *target.mu >= bounds_.upper : target.states > 0);
    }
    std::optional<Gap> gap = resolve(target.mu, target.states, finest);
    if (gap && (gap->states == 0 || gap->states == n)) {
      Gap outer = outer_gap(hamiltonian_, bounds_, gap->states == n);
      outer.free = {std::min(outer.free.lower, gap->free.lower), std::max(outer.free.upper, gap->free.upper)};
      return outer;
    }

    // An edge far from the pivot merges with its band too early to be seen. Move the pivot towards it.
    for (int moves = 0; wants_edges && gap && (!gap->homo || !gap->lumo) && moves < most_pivot_moves; ++moves) {
      const Interval free = gap->free;
      expected_ = std::max(expected_, free.width() / 4);
      const auto other =
          resolve(gap->homo ? free.upper - free.width() / 8 : free.lower + free.width() / 8, 0, descent * free.width());
      if (!other || other->states != gap->states) break;
      gap->merge(*other);
    }
    return gap;
  }

 private:
  /// With less than survey_undecided states undecided, no eigenvalue of the iterate is nearer to 0 than sqrt(1 - 4 *
  /// 0.1), which is more than the first of these. A pivot must lie well inside that.
  static constexpr double decided_image = 0.75, pivot_image = 0.7;
  /// A run resolves gaps down to this share of the expected one, and a run that finds none lowers it by the second.
  static constexpr double depth = 1.0 / 32, descent = 1.0 / 64;
  /// A snapshot needs this many undecided states, whose mean (1 - t^2) / 4 is at least the second.
  static constexpr double visible_states = 0.02, visible_distance = 0.04;
  static constexpr int most_pivot_moves = 8;
  /// An error of half the gap's image can move both edges to its middle (Weyl).
  static constexpr double closing_blur = 0.5;

  /// Repeats the run until its truncation is small beside the gap that it finds.
  std::optional<Gap> resolve(std::optional<double> pivot, double states, double finest) {
    for (;;) {
      const std::optional<Gap> gap = run(pivot, states, std::max(finest / 2, depth * expected_));
      const double found = gap ? gap->room_around(pivot) : 0;
      if (found >= expected_ / 4) return gap;
      if (expected_ <= finest || (!gap && 2 * depth * expected_ <= finest)) return {};
      expected_ = std::max(finest, found > 0 ? found : descent * expected_);
    }
  }

  /// None if no gap has opened by the time that the iterate tells energies `finest` apart.
  std::optional<Gap> run(std::optional<double> pivot, double states, double finest) {
    // The accurate run will be wider than this one, unless both are full.
    const bool may_fill = square(as_real(hamiltonian_.size())) * sizeof(typename Matrix::Scalar) <
                          tuning::matrix_memory_share * context_.memory_limit();
    Iteration<Matrix> iteration(hamiltonian_, context_,
                                may_fill ? infinity : tuning::survey_memory_share * context_.memory_limit());
    const Monitor& monitor = iteration.monitor();
    const auto allowance = [&](double resolution) {
      return caution_ * noise_ * root_parts_ * std::min(1.0, expected_ / resolution);
    };
    iteration.advance(Step::affine(bounds_.middle(), bounds_.width() / 2), allowance(bounds_.width()));
    // The last two iterates that still had undecided states. Each step squeezes one edge, so both may be needed.
    std::array<Snapshot<Matrix>, 2> snapshots;
    const Interval clear{tuning::survey_blur * noise_ - 1, 1 - tuning::survey_blur * noise_};
    snapshots.fill({iteration.iterate(), 0, clear});
    const auto decided = [&] {
      return std::abs(iteration.undecided()) < tuning::survey_undecided &&
             (pivot ? std::abs(monitor.image(*pivot, monitor.count() - 1)) < pivot_image
                    : std::abs(iteration.filled_states() - states) < tuning::survey_count_slack);
    };
    while (!decided()) {
      const double resolution = monitor.resolution();
      if (resolution < finest || iteration.diverged() || monitor.count() > tuning::most_steps) return {};
      const Matrix before = iteration.iterate();
      const double undecided = iteration.undecided();
      try {
        iteration.advance(iteration.steered_step(pivot, states), allowance(resolution));
      } catch (const FillLimit&) {
        if (resolution > usual_width_) throw_out_of_room(context_);
        throw_filled_in(resolution, context_);
      }
      pace_.expect(2 * monitor.count(), context_);  // the accurate run takes these steps again, and wider
      // The mean of y = (1 - t^2) / 4 over the undecided states, weighted by y, is (change / 2)^2 / undecided.
      const double change = monitor.record(monitor.count() - 1).change.value_or(0);
      if (undecided > visible_states && square(change / 2) > visible_distance * undecided)
        snapshots = {snapshots[1], {before, monitor.count() - 2, clear}};
      context_.report(std::log(bounds_.width() / resolution) / std::log(8 * bounds_.width() / expected_));
    }
    const Interval proven{monitor.energy(-decided_image, monitor.count() - 1),
                          monitor.energy(decided_image, monitor.count() - 1)};
    Gap gap{std::llround(iteration.filled_states()), proven};
    std::ranges::sort(snapshots, {},
                      [&](const auto& snapshot) { return std::abs(monitor.image(proven.middle(), snapshot.index)); });
    for (const auto& snapshot : snapshots) {
      if (!gap.homo || !gap.lumo) gap.merge(snapshot.edges(monitor, proven.middle()));
    }
    // With few states, a run that the count steers can squeeze the gap against -1 or 1, where truncation then closes
    // it.
    const double blur =
        largest_blur(monitor, {std::max(gap.free.lower, bounds_.lower), std::min(gap.free.upper, bounds_.upper)});
    if (blur < closing_blur || caution_ < epsilon) return gap;
    caution_ *= std::max(epsilon, tuning::survey_total_noise / blur);
    return run(pivot, states, finest);
  }

  /// The largest error of a step over the width of the gap's image after it.
  static double largest_blur(const Monitor& monitor, Interval free) {
    double blur = 0;
    for (int k = 0; k < monitor.count(); ++k) {
      free = monitor.record(k).step(free);
      blur = std::max(blur, monitor.record(k).error / std::max(free.width(), epsilon));
    }
    return blur;
  }

  const Matrix& hamiltonian_;
  Interval bounds_;
  double expected_;
  const Pace& pace_;
  Context& context_;
  double root_parts_;
  double noise_;  // the truncation of one block row, over the gap
  double caution_ = 1;
  double usual_width_ = 2 * expected_;  // until the iterate resolves this, it has not looked for a gap at all
};

}  // namespace rholet::detail

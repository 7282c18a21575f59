#include "solver/methods/smooth_correction.hpp"

#include "algebra/matrix/blocks/row_builder.hpp"
#include "solver/projector/pencil/inverse_factor.hpp"

namespace rholet::detail {

namespace tuning {
/// A correction takes this share of what the last solve has left of the tolerance, so that any number of them fit.
constexpr double correction_room = 0.6;
/// Once that is under this share of the tolerance, a new solve is due.
constexpr double least_correction_room = 0.1;
/// The levels may drift by this share of their window. Those that then cross its ends are all but decided.
constexpr double largest_drift = 0.03;
}  // namespace tuning

namespace share {
// Of a correction's error.
constexpr double perturbed_steps = 0.7;
constexpr double each_product = 0.25;
}  // namespace share

namespace {

template <class Scalar>
class SmoothCorrection {
 public:
  using Matrix = BlockMatrix<Scalar>;

  /// `room` is the relative error that it may add.
  SmoothCorrection(const SmoothAnchor<Scalar>& anchor, double room, Context& context)
      : next_(anchor),
        steps_(*anchor.smooth.steps),
        context_(context),
        root_states_(std::sqrt(as_real(anchor.smooth.span.value().states_below + 1))),
        allowed_(room * root_states_) {
    if (const auto& overlap = anchor.pencil.overlap) {
      root_mean_ = anchor.smooth.projection.factor.value().typical_gain();
      allowed_ /= std::max(1.0, root_mean_ * overlap->norm() / std::sqrt(overlap->trace()));
    }
  }

  std::optional<SmoothAnchor<Scalar>> run(const Matrix& hamiltonian) {
    Matrix change = difference(hamiltonian);
    const double size = square(root_mean_) * change.norm() / steps_.spread / 2;  // about ||dX||
    if (2 * tuning::kept_iterate_noise * size > allowed_ / 2) return {};
    if (const auto& factor = next_.smooth.projection.factor) {
      const double noise = std::min(share::each_product * allowed_ / (size + 1e-300), tuning::snapshot_blur);
      z_ = combine(factor->z, {.allowance = noise * factor->z.norm() / 2}).matrix;
      change = congruence(change, false, steps_.spread);
    }
    FrontierSpan<Scalar>& span = next_.smooth.span.value();
    const Tridiagonal levels = lanczos_on(change, 2 * tuning::warm_factor_steps);
    const double reach =
        tuning::warm_factor_margin * Interval{levels.lowest().value, levels.highest().value}.magnitude();
    next_.drift += reach;
    // The steps are linearised at the first levels, and the occupations bend over the width of their window.
    if (!(next_.drift <= largest_drift(span) && next_.drift * reach / square(span.window.width()) <= allowed_ / 2))
      return {};

    PerturbedRun<Scalar> run = perturbed_run(steps_, span.levels, change, share::perturbed_steps * allowed_, context_);
    span.levels.vectors = std::move(run.span);
    change = z_ ? congruence(run.change, true, square(root_mean_)) : run.change;

    auto& [p, outcome, core, was_frozen, factor, orthogonal] = next_.smooth.projection;
    p = combine(p, {.addend = &change, .addend_scale = 1}).matrix;
    const double before =
        std::exchange(outcome.error, std::hypot(outcome.error, std::hypot(run.error, allowed_) / root_states_));
    outcome.energy_bound.fixed *= outcome.error / before;
    outcome.history.clear();
    next_.pencil.hamiltonian = hamiltonian;
    next_.smooth.cost = 0;
    return std::move(next_);
  }

 private:
  /// dH, less the multiple of S that moves no state. That shifts the energies instead.
  Matrix difference(const Matrix& hamiltonian) {
    const auto& [earlier, overlap, rows] = next_.pencil;
    const double shift =
        (hamiltonian.trace() - earlier.trace()) / (overlap ? overlap->trace() : as_real(earlier.size()));
    next_.origin += shift;
    Outcome& outcome = next_.smooth.projection.outcome;
    outcome.mu += shift;
    outcome.spectrum = {outcome.spectrum.lower + shift, outcome.spectrum.upper + shift};
    outcome.gap = outcome.gap.value().shifted_by(shift);
    const auto fill = [&, &earlier = earlier, &overlap = overlap](Index i, RowBuilder<Scalar>& builder) {
      builder.add_row(i, 1, hamiltonian);
      builder.add_row(i, -1, earlier);
      overlap ? builder.add_row(i, -shift, *overlap) : builder.add_identity(i, -shift);
    };
    const double cut = share::each_product * allowed_ * steps_.spread / square(2 * root_mean_);
    return build_by_rows<Scalar>(hamiltonian.layout(), cut, fill).matrix;
  }

  /// Z^H M Z, or Z M Z^H on the way `back`. An error of `unit` in it is one of 1 in X.
  Matrix congruence(const Matrix& matrix, bool back, double unit) {
    const double allowance = share::each_product * allowed_ * unit;
    return counted_congruence(z_.value(), matrix,
                              {.is_back = back, .half_allowance = allowance / root_mean_, .allowance = allowance},
                              context_)
        .matrix;
  }

  /// An edge beyond the window is not found again, and so must stay within its accuracy.
  static double largest_drift(const FrontierSpan<Scalar>& span) {
    const bool has_outer_edge = std::isfinite(span.beyond.lower) || std::isfinite(span.beyond.upper);
    double width = span.window.width();
    for (const double level : span.levels.values) {
      if (has_outer_edge) width = std::min({width, level - span.beyond.lower, span.beyond.upper - level});
    }
    return (has_outer_edge ? tuning::edge_accuracy / 4 : tuning::largest_drift) * width;
  }

  SmoothAnchor<Scalar> next_;
  const KeptSteps<Scalar>& steps_;
  Context& context_;
  double root_states_;
  double allowed_;        // in X
  double root_mean_ = 1;  // what Z does to an error
  std::optional<Matrix> z_;
};

}  // namespace

template <class Scalar>
std::optional<SmoothAnchor<Scalar>> corrected_smooth(const Job<Scalar>& job, const BlockPencil<Scalar>& pencil,
                                                     const Ordering& order) {
  const auto anchor = job.memory.states.template get<SmoothAnchor<Scalar>>();
  if (!anchor || job.attempt > 0 || job.options.method != Method::deflation || job.aim < anchor->tolerance ||
      order != anchor->order || pencil.overlap.has_value() != anchor->pencil.overlap.has_value())
    return {};
  const auto filling = [](const Target& target) { return std::tie(target.mu, target.states, target.temperature); };
  const double room = std::sqrt(std::max(0.0, square(job.aim) - square(job.memory.measured_error)));
  if (filling(job.target) != filling(anchor->target) || room < tuning::least_correction_room * job.aim ||
      (pencil.overlap && distance(*pencil.overlap, anchor->pencil.overlap.value()) > 0))
    return {};
  const Context::Stage stage(job.context, "correction");
  return SmoothCorrection<Scalar>(*anchor, tuning::correction_room * room, job.context).run(pencil.hamiltonian);
}

template std::optional<SmoothAnchor<double>> corrected_smooth(const Job<double>&, const BlockPencil<double>&,
                                                              const Ordering&);
template std::optional<SmoothAnchor<Complex>> corrected_smooth(const Job<Complex>&, const BlockPencil<Complex>&,
                                                               const Ordering&);

}  // namespace rholet::detail

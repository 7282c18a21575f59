// The error of a near projector, by Sternheimer's equation. A filled state of energy e turns by (H - e S)^-1 times its
// residual, among the empty states. With the homo in the place of each e, one solve serves them all, and gives a larger
// turn than the true one.
#include "algebra/eigen/linear_solvers.hpp"
#include "solver/measure/error_action.hpp"

namespace rholet::detail {

namespace tuning {
/// The solve's operators are cut by this share of what they do to the most nearly dependent combination of the basis.
constexpr double response_operator_noise = 0.05;
/// The solve stops at this residual over its condition number, so that even its slowest part is mostly found.
constexpr double response_residual_of_condition = 0.3;
constexpr int longest_response = 300;
}  // namespace tuning

template <class Scalar>
ErrorAction<Scalar> error_from_response(const TrialProjector<Scalar>& trial, const Resolvent<Scalar>& resolvent) {
  using Block = Vectors<Scalar>;
  const Interval gap = trial.outcome.gap.value().free;
  const double lift = gap.upper - resolvent.shift;
  const double condition = lift / gap.width();
  const double in_h = tuning::response_operator_noise * gap.width() * resolvent.overlaps.lower;
  const TrialProjector<Scalar> rough{
      trial.rows, trial.h.roughly(in_h), trial.s.roughly(in_h / std::max(gap.width(), std::abs(gap.lower))),
      trial.p.roughly(tuning::response_operator_noise / condition / resolvent.overlaps.upper), trial.outcome};
  // H - homo S, with the filled states lifted to where the preconditioner expects them.
  const Apply<Scalar> lifted = [=](const Block& y) -> Block {
    const Block sy = rough.overlap_times(y);
    return rough.h.apply(y) - gap.lower * sy + lift * rough.overlap_times(rough.p.apply(sy));
  };
  const auto apply = [=, &trial](const Block& x, const Block& px) -> Block {
    const auto filled_part = [&](const Block& y) { return trial.p.apply(trial.overlap_times(y)); };
    const Index count = x.cols();
    // P S P is taken for P wherever the error among the empty states would else pass for a turn.
    const Block twice = filled_part(px);
    const Block images = trial.h.apply(twice) - gap.lower * trial.overlap_times(twice);
    Block sources(x.rows(), 2 * count);
    sources << images - trial.overlap_times(trial.p.apply(images)), x - trial.overlap_times(px);
    const auto solved = conjugate_gradients<Scalar>(
        lifted, sources,
        {tuning::response_residual_of_condition / condition, tuning::longest_response, resolvent.apply});
    if (!solved.converged) return Block::Constant(x.rows(), count, infinity);
    const Block empty = solved.x - filled_part(solved.x);
    const Block right = empty.rightCols(count);
    const Block defect = px - twice;
    // The turn, its adjoint, and the error among the filled states and among the empty ones.
    return empty.leftCols(count) + defect +
           filled_part(trial.p.apply(trial.h.apply(right) - gap.lower * trial.overlap_times(right)) - 2 * defect);
  };
  return {.cost = 0,
          .apply = apply,
          .relative_error = tuning::kernel_accuracy,
          .rounding = epsilon * trial.outcome.spectrum.magnitude() / gap.width(),
          .is_first_order = true};
}

template ErrorAction<double> error_from_response(const TrialProjector<double>&, const Resolvent<double>&);
template ErrorAction<Complex> error_from_response(const TrialProjector<Complex>&, const Resolvent<Complex>&);

}  // namespace rholet::detail

#include "solver/projector/correction/perturbed_steps.hpp"

#include "solver/projector/correction/sylvester.hpp"
#include "solver/projector/recursion/iterate.hpp"

namespace rholet::detail {

namespace tuning {
/// No step loses more than this share of the change itself, so that P follows H smoothly.
constexpr double step_noise_of_change = 0.04;
}  // namespace tuning

namespace {

/// Outside the window T is a sign, so a level t moves by (t - T)^-1 dT u = (T + t) dT u / (t^2 - 1). What this gets
/// wrong lies among the levels themselves.
template <class Scalar>
Dense<Scalar> moved_span(const Dense<Scalar>& vectors, const RealVector& images, const BlockMatrix<Scalar>& iterate,
                         const BlockMatrix<Scalar>& change) {
  const Vectors<Scalar> moves = change.apply(vectors);
  const RealVector factors = (images.array().square() - 1).inverse();
  return vectors + (iterate.apply(moves) + moves * images.asDiagonal()) * factors.asDiagonal();
}

}  // namespace

template <class Scalar>
PerturbedRun<Scalar> perturbed_run(const KeptSteps<Scalar>& steps, const Eigenpairs<Scalar>& levels,
                                   const BlockMatrix<Scalar>& change, double allowance, Context& context) {
  const double root_size = std::sqrt(as_real(change.size()));
  PerturbedRun<Scalar> run{scaled_and_shifted(change, steps.first.linear, 0), {}};
  RealVector images = levels.values.unaryExpr([&](double level) { return steps.first(level); });
  for (std::size_t k = 0; k < steps.squarings.size(); ++k) {
    const auto& [step, iterate, separation] = steps.squarings[k];
    if (k == steps.before_levels) run.span = moved_span(levels.vectors, images, iterate, run.change);
    images = images.unaryExpr([&step = step](double image) { return step(image); });
    const double size = run.change.norm();
    if (size == 0) continue;
    // dT' = G + G^H with G = (quadratic T + linear / 2) dT. The cut of T, the product and the sum share the error.
    const double each =
        std::min(allowance / std::sqrt(tuning::dear_steps) * separation, tuning::step_noise_of_change * size) /
        std::numbers::sqrt3;
    const double in_half = each / std::numbers::sqrt2;
    const auto slope =
        combine(iterate, {.scale = step.quadratic, .shift = step.linear / 2, .allowance = in_half / size * root_size});
    const auto half =
        counted_product(slope.matrix, run.change, {.shape = Shape::general, .allowance = in_half}, context);
    Truncated<BlockMatrix<Scalar>> next = plus_adjoint(half.matrix, {.allowance = each});
    const double noise = std::hypot(slope.error / root_size, step.quadratic * tuning::kept_iterate_noise);
    const double error = std::hypot(std::numbers::sqrt2 * std::hypot(noise * size, half.error), next.error);
    run.error = std::hypot(run.error, error / separation);
    run.change = std::move(next.matrix);
    context.report(as_real(k) / as_real(steps.squarings.size()));
  }
  run.change = scaled_and_shifted(run.change, -0.5, 0);
  return run;
}

template PerturbedRun<double> perturbed_run(const KeptSteps<double>&, const Eigenpairs<double>&,
                                            const BlockMatrix<double>&, double, Context&);
template PerturbedRun<Complex> perturbed_run(const KeptSteps<Complex>&, const Eigenpairs<Complex>&,
                                             const BlockMatrix<Complex>&, double, Context&);

}  // namespace rholet::detail

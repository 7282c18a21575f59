// A sparse Z with Z^H S Z = I, by Niklasson's refinement Z <- Z p(Z^H S Z). Any such Z will do, so truncation in one
// step is corrected by the next, and only the last needs full accuracy.
#pragma once

#include "eigen/overlap_spectrum.hpp"
#include "projector/recursion.hpp"

namespace rholet::detail {

template <class Matrix>
struct InverseFactor {
  Matrix z;
  double residual = 0;   // ||I - Z^H S Z||, in the Frobenius norm
  double norm = 0;       // a bound on ||Z||, in the 2-norm
  double condition = 1;  // of S, and so an overestimate too
};

/// Refines from `factor`, for which the singular values of S^(1/2) Z are thought to lie in [least, 1].
/// None if it diverges: then S is indefinite, or `least` was too hopeful for the truncation.
template <RecursionMatrix Matrix>
std::optional<InverseFactor<Matrix>> refine_factor(const Matrix& overlap, double overlap_norm,
                                                   InverseFactor<Matrix> factor, double least, double wanted,
                                                   Context& context) {
  const double root_parts = std::sqrt(independent_parts(overlap.size()));
  const double floor = 8 * epsilon * std::sqrt(as_real(overlap.size()));
  for (double previous = infinity;;) {
    // With D = I - Z^H S Z, the step is the scaled cubic one while D is large, and I + D / 2 + 3 D^2 / 8 after.
    const double expected = 1 - square(least);
    const bool third_order = expected < tuning::third_order_defect;
    const Step step = Step::sign(sign_scale(least, tuning::factor_scale_cap));
    const double next_defect = third_order ? 0.7 * std::pow(expected, 3) : 1 - square(std::min(step(least), step(1)));
    const double noise = std::max(wanted / 4, root_parts * std::min(tuning::factor_noise_of_least * least,
                                                                    tuning::factor_noise_of_defect * next_defect));

    const auto sz =
        counted_product(overlap, factor.z, {.shape = Shape::general, .allowance = noise / factor.norm}, context);
    const auto d = counted_product(factor.z, sz.matrix,
                                   {.scale = -1, .shift = 1, .adjoint = Adjoint::left, .allowance = noise}, context);
    const double size = d.matrix.norm();
    const double radius = std::min(size, d.matrix.bounds().magnitude());
    if (!(size < 2 * std::sqrt(as_real(overlap.size())))) return {};

    Truncated<Matrix> update;  // p(D) - I
    if (third_order) {
      update =
          counted_product(d.matrix, d.matrix,
                          {.scale = 0.375, .addend = &d.matrix, .addend_scale = 0.5, .allowance = noise / 4}, context);
    } else {
      update.matrix = scaled_and_shifted(d.matrix, -step.cubic, step.linear + step.cubic - 1);
    }
    const auto z = counted_product(factor.z, update.matrix,
                                   {.addend = &factor.z,
                                    .addend_scale = 1,
                                    .shape = Shape::general,
                                    .allowance = noise / (2 * std::sqrt(overlap_norm))},
                                   context);
    const double truncation = std::hypot(std::hypot(sz.error * factor.norm, d.error), 2 * update.error,
                                         2 * std::sqrt(overlap_norm) * z.error);
    const double reach = std::min(radius, 1.0);
    factor.z = z.matrix;
    factor.norm =
        std::min(z.matrix.norm(), factor.norm * (third_order ? 1 + reach / 2 + 0.375 * square(reach) : step.linear));
    factor.condition = overlap_norm * square(factor.norm);
    factor.residual = square(radius) * size + truncation;
    if (third_order && radius < 0.5 && factor.residual <= std::max(wanted, floor)) return factor;
    if (third_order && size < 1e-3 && size > previous / 2) return factor;  // at the level of rounding
    if (factor.condition > 10 * tuning::largest_condition) return {};
    previous = size;
    least = std::sqrt(
        1 - std::min(third_order ? next_defect + 2 * truncation / root_parts : next_defect, 1 - square(least)));
    context.report(std::log(std::min(size, 1.0)) / std::log(std::min(wanted, 0.5)));
  }
}

template <RecursionMatrix Matrix>
OverlapSpectrum overlap_spectrum(const Matrix& overlap) {
  return overlap_spectrum<typename Matrix::Scalar>([&](const auto& x) { return overlap.apply(x); }, overlap.size());
}

/// Throws InputError unless S is positive definite.
template <RecursionMatrix Matrix>
InverseFactor<Matrix> inverse_factor(const Matrix& overlap, const OverlapSpectrum& spectrum, double wanted,
                                     Context& context) {
  const double start = 1 / std::sqrt(spectrum.largest);
  for (const double caution : {1.0, 1e-3, 1e-7}) {
    auto factor = refine_factor(overlap, spectrum.largest, {scaled_and_shifted(overlap, 0, start), 1, start},
                                std::min(1.0, caution * std::sqrt(spectrum.least) * start), wanted, context);
    if (!factor) continue;
    // ||Z||_F^2 = trace(S^-1), so a much smaller eigenvalue that Lanczos missed would show here.
    const double plausible = std::sqrt(as_real(overlap.size()) / spectrum.least);
    if (spectrum.least_converged && caution == 1 && factor->z.norm() <= plausible) {
      factor->norm = std::min(factor->norm, 1 / std::sqrt(spectrum.least));
      factor->condition = spectrum.largest * square(factor->norm);
    }
    if (factor->condition < tuning::largest_condition) return std::move(*factor);
    break;
  }
  throw_not_positive_definite();
}

}  // namespace rholet::detail

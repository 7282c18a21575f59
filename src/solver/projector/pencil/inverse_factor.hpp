// A sparse Z with Z^H S Z = I, by Niklasson's refinement Z <- Z p(Z^H S Z) (Phys. Rev. B 70, 193102). Any such Z will
// do, so truncation in one step is corrected by the next, and only the last needs full accuracy.
#pragma once

#include "algebra/eigen/overlap_spectrum.hpp"
#include "solver/projector/chebyshev_fit.hpp"
#include "solver/projector/projection.hpp"
#include "solver/projector/recursion/recursion.hpp"

namespace rholet::detail {

namespace tuning {
/// The refinement of Z takes scaled cubic steps until ||I - Z^H S Z|| is this small, and third-order ones after.
constexpr double third_order_defect = 0.35;
/// The cubic steps scale by at most this.
constexpr double factor_scale_cap = 1.6;
/// A loose step of the refinement truncates each block row by at most this share of the least singular value of S^(1/2)
/// Z.
constexpr double factor_noise_of_least = 0.05;
/// And by at most this share of the defect that the step will leave anyway, or that the last step can still remove.
constexpr double factor_noise_of_defect = 0.05;
/// A series starts the refinement if it needs no more terms than this.
constexpr int longest_factor_series = 16;
/// It must bring the spread of Z^H S Z under this, or lower.
constexpr double series_spread = 0.2;
/// The root mean square of the defect that a third-order step leaves, over the width of its spectrum.
constexpr double typical_defect = 0.15;
/// This many Lanczos steps find the defect of an earlier factor.
constexpr int warm_factor_steps = 6;
/// So few steps see it from inside.
constexpr double warm_factor_margin = 1.3;
/// Under this defect the earlier factor is refined.
constexpr double warm_factor_defect = 0.15;
/// The two congruences and the recursion cost at least this many of the products Z^H (S Z).
constexpr double products_after_factor = 12;
/// The root of 2^3 / 1.5 would use all of the residual; this leaves some for the truncation.
constexpr double last_step_reach = 1.3;
/// The products of the series truncate each block row by this share of the spread that it aims at.
constexpr double series_noise = 0.03;
/// The error of D^2 enters the residual twice, so it is this many times smaller than the others.
constexpr double square_accuracy = 3;
}  // namespace tuning

/// The widest spread of Z^H S Z from which one third-order step reaches the residual `wanted`: it leaves
/// 1.5 (spread / 2)^3 of it.
inline double last_step_spread(double wanted, Index size) {
  return std::min(tuning::series_spread,
                  tuning::last_step_reach * std::cbrt(wanted / std::sqrt(as_real(size)) / tuning::typical_defect));
}

/// Refines from `factor`, for which the singular values of S^(1/2) Z are thought to lie in [least, 1].
/// None if it diverges: then S is indefinite, or `least` was too hopeful for the truncation.
template <RecursionMatrix Matrix>
std::optional<InverseFactor<Matrix>> refine_factor(const Matrix& overlap, InverseFactor<Matrix> factor, double least,
                                                   double wanted, const Pace& pace, Context& context) {
  const double root_size = std::sqrt(as_real(overlap.size()));
  const double root_parts = std::sqrt(independent_parts(overlap.size()));
  const double overlap_gain = std::sqrt(overlap.trace()) / root_size;  // of S^(1/2), like typical_gain()
  wanted = std::max(wanted, 8 * epsilon * root_size);
  for (double previous = infinity;;) {
    // With D = I - c Z^H S Z, the step is the scaled cubic one while D is large. After that c centres D, and the step
    // is sqrt(c) (I + D / 2 + 3 D^2 / 8), which leaves 5 D^3 / 8.
    const double spread = 1 - square(least);
    const bool third_order = spread < tuning::third_order_defect;
    const double c = third_order ? 1 / (1 - spread / 2) : 1;
    const Step step = Step::sign(sign_scale(least, tuning::factor_scale_cap));
    const double next_spread =
        third_order ? 1.5 * std::pow(c * spread / 2, 3) : 1 - square(std::min(step(least), step(1)));
    // The three products that may be the last share half of the residual.
    const bool may_end = third_order && tuning::typical_defect * next_spread * root_size < wanted;
    const double loose = root_parts * std::min(tuning::factor_noise_of_least * least,
                                               tuning::factor_noise_of_defect *
                                                   std::max(next_spread, last_step_spread(wanted, overlap.size())));
    const double noise = may_end ? wanted / 2 : std::max(wanted / 2, loose);

    const double gain = third_order ? factor.typical_gain() : factor.norm;
    const auto d = counted_congruence(
        factor.z, overlap, {.scale = -c, .shift = 1, .half_allowance = noise / gain, .allowance = noise}, context);
    pace.expect(tuning::products_after_factor, context);
    const double size = d.matrix.norm();
    if (!(size < 2 * root_size)) return {};

    Truncated<Matrix> update;  // p(D) - I
    double left_over = infinity;
    if (third_order) {
      update = counted_product(
          d.matrix, d.matrix,
          {.scale = 0.375, .addend = &d.matrix, .addend_scale = 0.5, .allowance = noise / tuning::square_accuracy},
          context);
      const RowShare rows = vector_rows(overlap);
      auto probes = rows.random<typename Matrix::Scalar>(4, 6);
      for (int power = 0; power < 3; ++power) probes = d.matrix.apply(probes);
      left_over = std::min(0.625 * rows.norm(probes) * few_states_margin(0) / 2, std::pow(size, 3));
    } else {
      update.matrix = scaled_and_shifted(d.matrix, -step.cubic, step.linear + step.cubic - 1);
    }
    const auto z = counted_product(factor.z, update.matrix,
                                   {.scale = std::sqrt(c),
                                    .addend = &factor.z,
                                    .addend_scale = std::sqrt(c),
                                    .shape = Shape::general,
                                    .allowance = noise / (2 * overlap_gain)},
                                   context);
    const double truncation =
        std::hypot(std::hypot(d.half_error * gain, d.error), 2 * update.error, 2 * overlap_gain * z.error);
    const double reach = std::min({size, 1.0, std::cbrt(left_over / 0.625)});
    factor.z = z.matrix;
    factor.norm =
        std::min(z.matrix.norm(),
                 factor.norm * (third_order ? std::sqrt(c) * (1 + reach / 2 + 0.375 * square(reach)) : step.linear));
    factor.residual = std::hypot(left_over, truncation);
    if (factor.residual <= std::min(2 * wanted, tuning::largest_truncation * root_parts)) return factor;
    if (third_order && size < std::sqrt(epsilon) * factor.norm * root_size && size > previous / 2)
      return factor;  // rounding
    if (square(factor.norm * overlap_gain) > 10 * tuning::largest_condition) return {};
    previous = size;
    least = std::sqrt(1 - std::min(third_order ? next_spread + 2 * truncation / root_parts : next_spread, spread));
    context.report(std::log(std::min(size, 1.0)) / std::log(std::min(wanted, 0.5)));
  }
}

/// The spectrum of start^H S start. It is read from a truncated copy, unless the truncation could blur its lower end.
template <RecursionMatrix Matrix>
OverlapSpectrum spectrum_from(const Matrix& overlap, const InverseFactor<Matrix>& start) {
  using Scalar = typename Matrix::Scalar;
  const auto transformed = [&start](const Matrix& s) -> Apply<Scalar> {
    return [&](const Vectors<Scalar>& x) { return start.z.apply(s.apply(start.z.apply(x)), true); };
  };
  const double noise = tuning::rough_overlap_noise / square(start.typical_gain());
  const Matrix rough =
      combine(overlap, SumTerms<Matrix>{.allowance = noise * std::sqrt(independent_parts(overlap.size()))}).matrix;
  const auto spectrum = definite_spectrum(transformed(rough), vector_rows(overlap));
  if (spectrum && tuning::rough_inverse_tolerance * spectrum->least > tuning::rough_overlap_noise) return *spectrum;
  return overlap_spectrum(transformed(overlap), vector_rows(overlap));
}

/// start p(start^H S start) for a Chebyshev series p of the inverse root, so close that one refinement is left, and the
/// least singular value for refine_factor(). Its products are narrow and loose. None if S needs too long a series.
template <RecursionMatrix Matrix>
std::optional<std::pair<InverseFactor<Matrix>, double>> series_factor(const Matrix& overlap,
                                                                      const InverseFactor<Matrix>& start,
                                                                      const OverlapSpectrum& spectrum, double wanted,
                                                                      Context& context) {
  const double spread = last_step_spread(wanted, overlap.size());
  const double padding = tuning::rough_overlap_noise;
  const Interval range{spectrum.least - padding * spectrum.largest / 2, (1 + padding) * spectrum.largest};
  if (!spectrum.least_converged || range.lower < spectrum.least / 2) return {};
  const RealVector series =
      chebyshev_fit([](double value) { return 1 / std::sqrt(value); }, range, 2 * tuning::longest_factor_series);
  Index terms = 2;  // Z is off by a quarter of the spread of Z^H S Z
  while (terms <= tuning::longest_factor_series &&
         4 * series.tail(series.size() - terms).cwiseAbs().sum() * std::sqrt(range.lower) > spread)
    ++terms;
  if (terms > tuning::longest_factor_series) return {};

  const double noise = tuning::series_noise * spread * std::sqrt(independent_parts(overlap.size()));
  const double radius = range.width() / 2;
  const Matrix t = counted_congruence(start.z, overlap,
                                      {.scale = 1 / radius,
                                       .shift = -range.middle() / radius,
                                       .half_allowance = noise * range.lower / start.typical_gain(),
                                       .allowance = noise * range.lower / radius},
                                      context)
                       .matrix;
  Matrix after = scaled_and_shifted(t, 0, series[terms - 1]);
  Matrix next = scaled_and_shifted(t, (terms > 2 ? 2 : 1) * series[terms - 1], series[terms - 2]);
  for (Index k = terms - 3; k >= 0; --k) {  // Clenshaw's recurrence
    const ProductTerms<Matrix> step{
        .scale = k > 0 ? 2.0 : 1.0, .addend = &after, .addend_scale = -1, .shift = series[k], .allowance = noise};
    after = std::exchange(next, counted_product(t, next, step, context).matrix);
  }
  const double scale = 1 / std::sqrt(1 + spread / 2);
  const auto z = counted_product(
      start.z, next, {.scale = scale, .shape = Shape::general, .allowance = noise * start.typical_gain()}, context);
  return std::pair(InverseFactor<Matrix>{z.matrix, start.norm / std::sqrt(range.lower)}, std::sqrt(1 - spread));
}

/// What a refinement starts from: the inverse roots of the diagonal blocks, or the factor of an earlier solve.
template <class Matrix>
struct FactorStart {
  InverseFactor<Matrix> factor;  // its residual is finite only if it is known for this very overlap
  OverlapSpectrum spectrum;      // of factor^H S factor
  bool is_refined = false;
};

template <RecursionMatrix Matrix>
FactorStart<Matrix> cold_start(const Matrix& overlap, Matrix roots, double norm) {
  InverseFactor<Matrix> factor{std::move(roots), norm};
  const OverlapSpectrum spectrum = spectrum_from(overlap, factor);
  return {std::move(factor), spectrum};
}

/// A start from the factor of another overlap. None if that one was too different.
template <RecursionMatrix Matrix>
std::optional<FactorStart<Matrix>> warm_start(const Matrix& overlap, const Matrix& earlier_overlap,
                                              const InverseFactor<Matrix>& earlier) {
  using Block = Vectors<typename Matrix::Scalar>;
  const auto around_one = [](double reach) {
    return OverlapSpectrum{.least = 1 - reach, .largest = 1 + reach, .least_converged = true, .mean_inverse = 1};
  };
  if (distance(overlap, earlier_overlap) == 0)
    return {{earlier, around_one(std::min(earlier.residual, tuning::warm_factor_defect)), true}};

  const auto ends = [&overlap](const Apply<typename Matrix::Scalar>& apply) {
    const Tridiagonal run = lanczos(apply, vector_rows(overlap), tuning::warm_factor_steps, 8);
    return Interval{run.lowest().value, run.highest().value};
  };
  const Matrix& z = earlier.z;
  const double defect = tuning::warm_factor_margin * ends([&](const Block& x) -> Block {
                                                       return z.apply(overlap.apply(z.apply(x)), true) - x;
                                                     }).magnitude();
  if (!(defect < tuning::warm_factor_defect)) return {};
  // Each refinement raises the bound on ||Z|| a little, so that over many steps it must be found afresh.
  const double norm =
      tuning::warm_factor_margin * std::sqrt(ends([&](const Block& x) { return z.apply(z.apply(x, true)); }).upper);
  return {{{z, std::min(earlier.norm, norm)}, around_one(defect), true}};
}

/// Refines a start to the residual `wanted`. Throws InputError unless S is positive definite.
template <RecursionMatrix Matrix>
InverseFactor<Matrix> inverse_factor(const Matrix& overlap, const FactorStart<Matrix>& from, double wanted,
                                     Context& context, const Pace& pace = {}) {
  const auto& [start, spectrum, is_refined] = from;
  if (start.residual <= 2 * wanted) return start;
  const double scale = 1 / std::sqrt(spectrum.largest);
  const double n = as_real(overlap.size());
  for (const double caution : {1.0, 1e-3, 1e-7}) {
    auto first = caution == 1 && !is_refined ? series_factor(overlap, start, spectrum, wanted, context) : std::nullopt;
    if (!first)
      first = {{scaled_and_shifted(start.z, scale, 0), scale * start.norm},
               std::min(1.0, caution * std::sqrt(spectrum.least) * scale)};
    auto factor = refine_factor(overlap, std::move(first->first), first->second, wanted, pace, context);
    if (!factor) continue;
    // ||Z||_F^2 = trace(S^-1), so a much smaller eigenvalue that Lanczos missed would show here.
    const double by_lanczos = start.norm / std::sqrt(spectrum.least);
    if (spectrum.least_converged && caution == 1 && factor->typical_gain() <= by_lanczos)
      factor->norm = std::min(factor->norm, by_lanczos);
    if (square(factor->norm) * overlap.trace() / n < tuning::largest_condition) return std::move(*factor);
    break;
  }
  throw_not_positive_definite();
}

}  // namespace rholet::detail

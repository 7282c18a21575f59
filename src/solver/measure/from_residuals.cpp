// The error of a near projector. In the eigenvectors of the pencil, with a = lambda - level for an empty state and
// b = level - lambda for a filled one, the error between two filled or two empty states is that of P - PSP, and the
// error between a filled and an empty one is that of the commutator over a + b.
#include <numbers>

#include "algebra/eigen/linear_solvers.hpp"
#include "base/core/dense_product.hpp"
#include "base/core/sampling.hpp"
#include "solver/measure/error_action.hpp"
#include "solver/projector/chebyshev_fit.hpp"

namespace rholet::detail {

namespace tuning {
/// The kernel's operators are copies whose rows are cut by this share of the gap, or of 1 for P.
constexpr double rough_operator_noise = 0.01;
}  // namespace tuning

namespace {

/// 1 / (a + b) is about sum_r phi_r(a) phi_r(b) on `range`. Column r holds the Chebyshev series of phi_r.
struct SeparatedKernel {
  Interval range;
  Dense<double> series;
};

/// The number of terms that Zolotarev's points need, and about the degree (Beckermann and Townsend, 2017).
std::pair<double, double> kernel_size(Interval range) {
  const double ratio = range.upper / range.lower;
  return {std::ceil(std::log(4 * ratio) * std::log(8 / tuning::kernel_accuracy) / square(std::numbers::pi)),
          std::ceil(std::sqrt(ratio) / 4 * std::log(ratio / tuning::kernel_accuracy))};
}

/// phi_r(a) = sqrt(2 p_r) / (a + p_r) prod_(j < r) (a - p_j) / (a + p_j), as in the ADI iteration, with geometric p_r.
SeparatedKernel separate_kernel(Interval range) {
  const auto [rank, degree] = kernel_size(range);
  const auto spaced = [&range](double share) { return range.lower * std::pow(range.upper / range.lower, share); };
  const auto phi = [&, rank = rank](Index r, double a) {
    double value = 1;
    for (Index j = 0; j <= r; ++j) {
      const double p = spaced((as_real(j) + 0.5) / rank);
      value *= (j < r ? a - p : std::sqrt(2 * p)) / (a + p);
    }
    return value;
  };
  const Index most_terms = 4 * std::llround(degree) + 4;
  Dense<double> series(most_terms, std::llround(rank));
  for (Index r = 0; r < series.cols(); ++r)
    series.col(r) = chebyshev_fit([&](double a) { return phi(r, a); }, range, most_terms);

  constexpr Index samples = 25;
  const Eigen::ArrayXd points = Eigen::ArrayXd::LinSpaced(samples, 0, 1).unaryExpr(spaced);
  const Eigen::ArrayXd angles = (2 * (points - range.middle()) / range.width()).min(1).max(-1).acos();
  const Eigen::ArrayXXd sums = points.replicate(1, samples) + points.transpose().replicate(samples, 1);
  Dense<double> values = Dense<double>::Zero(samples, series.cols());
  Index terms = 0;
  do {
    values += (as_real(terms) * angles).cos().matrix() * series.row(terms);
  } while (++terms < most_terms &&
           (dense_product<double>(values, values, Adjoint::right).array() * sums - 1).abs().maxCoeff() >
               tuning::kernel_accuracy);
  return {range, series.topRows(terms)};
}

/// The operators of the pencil, on vectors of coefficients. They use P itself to tell filled from empty.
template <class Scalar>
class ProjectorResiduals {
 public:
  using Block = Vectors<Scalar>;

  /// The `rough` operators serve wherever a few percent are enough.
  ProjectorResiduals(const TrialProjector<Scalar>& trial, TrialProjector<Scalar> rough, Apply<Scalar> inverse_overlap)
      : trial_(trial),
        rough_(std::move(rough)),
        inverse_overlap_(std::move(inverse_overlap)),
        level_(trial.outcome.level()) {}

  /// The error among the filled states and among the empty ones: (I - 2PS) (P - PSP) x.
  [[nodiscard]] Block diagonal_error(const Block& px) const { return signed_by_filling(px - filled_part(px)); }

  /// The error between filled and empty states: sum_r phi_r(B) C phi_r(B) S^-1 x. It is infinite if B shows a filled
  /// state above the level or an empty one below it.
  [[nodiscard]] Block turn(const SeparatedKernel& kernel, const Block& x) const {
    const Index count = x.cols();
    const Interval range = kernel.range;
    Block shaped = Block::Zero(x.rows(), count * kernel.series.cols());
    Block current = inverse_overlap_(x);
    Block before = Block::Zero(x.rows(), count);
    const auto advance = [&](Index k) {
      before = (k > 1 ? 4 : 2) / range.width() * (distance(current) - range.middle() * current) - before;
      before.swap(current);
    };
    for (Index k = 0; k < kernel.series.rows(); ++k) {
      if (k > 0) advance(k);
      for (Index r = 0; r < kernel.series.cols(); ++r)
        shaped.middleCols(r * count, count) += kernel.series(k, r) * current;
    }

    // The polynomials are bounded on the range. A few more, on two probes, let an eigenvalue of B at -range.lower
    // outgrow all the others together, and a Rayleigh quotient then shows it.
    const double growth =
        std::sqrt(square(tuning::confidence) * as_real(rough_.rows.size()) * range.upper / range.lower);
    const double degree = std::acosh(growth) / std::acosh(1 + 4 * range.lower / range.width());
    current = current.leftCols(tuning::residual_probes).eval();
    before = before.leftCols(tuning::residual_probes).eval();
    for (Index k = kernel.series.rows(); as_real(k) < degree + 1; ++k) advance(k);
    if ((column_dots(rough_.overlap_times(current), distance(current), rough_.rows.team()) < 0).any())
      return Block::Constant(x.rows(), count, infinity);

    const Block coupled = coupling(shaped);
    return clenshaw<Block>([this](const Block& y) { return distance(y); }, range, kernel.series.rows(),
                           [&](Index k) {
                             Block term = kernel.series(k, 0) * coupled.leftCols(count);
                             for (Index r = 1; r < kernel.series.cols(); ++r)
                               term += kernel.series(k, r) * coupled.middleCols(r * count, count);
                             return term;
                           });
  }

 private:
  [[nodiscard]] Block filled_part(const Block& y) const { return trial_.p.apply(trial_.overlap_times(y)); }
  [[nodiscard]] Block signed_by_filling(const Block& y) const {
    return y - 2 * rough_.p.apply(rough_.overlap_times(y));
  }

  /// B = |S^-1 H - level|
  [[nodiscard]] Block distance(const Block& y) const {
    const Block a = rough_.h.apply(y) - level_ * rough_.overlap_times(y);
    return inverse_overlap_(a) - 2 * rough_.p.apply(a);
  }

  /// C = (a + b) times the error, from the commutator R = [S^-1 H, PS]: (sign R - R sign) / 2. The terms that cancel
  /// in R are exact, and only its small remainder meets the rough S^-1.
  [[nodiscard]] Block coupling(const Block& y) const {
    // R (PS)^k y = S^-1 (A (PS)^(k + 1) y - S P A (PS)^k y), for k = 0 and 1, with A = H - level S.
    const Index count = y.cols();
    const auto step = [&](const Block& v, Block& a_v) {  // returns P [S v, A v]
      Block both(v.rows(), 2 * count);
      both.leftCols(count) = trial_.overlap_times(v);
      both.rightCols(count) = a_v = trial_.h.apply(v) - level_ * both.leftCols(count);
      return trial_.p.apply(both);
    };
    Block a_v;
    const Block first = step(y, a_v);
    const Block second = step(first.leftCols(count), a_v);
    const Block on_y = a_v - trial_.overlap_times(first.rightCols(count));
    const Block on_filled = trial_.h.apply(second.leftCols(count)) -
                            trial_.overlap_times(level_ * second.leftCols(count) + second.rightCols(count));
    return inverse_overlap_(on_filled) - rough_.p.apply(on_y);
  }

  const TrialProjector<Scalar>& trial_;
  TrialProjector<Scalar> rough_;
  Apply<Scalar> inverse_overlap_;
  double level_;
};

}  // namespace

template <class Scalar>
ErrorAction<Scalar> error_from_residuals(const TrialProjector<Scalar>& trial, const OverlapInverse<Scalar>& inverse,
                                         Index columns) {
  const Outcome& outcome = trial.outcome;
  const Operation<Scalar> solve = inverse.to_accuracy(tuning::rough_inverse_tolerance);
  const double gap = outcome.width(0);
  if (std::isinf(gap)) {
    return {.cost = 2 * as_real(columns) * (trial.p.cost + trial.s.cost),
            .apply = [residuals = ProjectorResiduals<Scalar>(trial, trial, {})](const auto&, const auto& px) {
              return residuals.diagonal_error(px);
            }};
  }
  const double in_h = tuning::rough_operator_noise * gap * inverse.spectrum().lower;
  const bool cut_overlap_serves = std::abs(outcome.level()) * tuning::rough_overlap_noise < 2 * in_h;
  const TrialProjector<Scalar> rough{
      trial.rows, trial.h.roughly(in_h),
      cut_overlap_serves ? inverse.rough_overlap() : trial.s.roughly(in_h / std::abs(outcome.level())),
      trial.p.roughly(tuning::rough_operator_noise / inverse.spectrum().upper), outcome};
  const ProjectorResiduals<Scalar> residuals(trial, rough, solve.apply);
  const double farthest = std::max(outcome.level() - outcome.spectrum.lower, outcome.spectrum.upper - outcome.level());
  const double padding = 1 + 2 * tuning::rough_inverse_tolerance;
  const Interval range{gap / 2 / padding, std::max(farthest, gap) * padding};
  const auto [rank, degree] = kernel_size(range);
  const double each = rough.h.cost + rough.s.cost + rough.p.cost + solve.cost +
                      vector_entry_cost * as_real(trial.rows.size()) * (1 + rank / 2);
  return {.cost = as_real(columns) *
                  (each * (2 * degree + rank + 2) + 4 * rank * (trial.h.cost + trial.s.cost + trial.p.cost)),
          .apply = [residuals, range](const auto& x, const auto& px) -> Vectors<Scalar> {
            return residuals.diagonal_error(px) + residuals.turn(separate_kernel(range), x);
          },
          .relative_error = tuning::kernel_accuracy + 2 * tuning::rough_inverse_tolerance,
          .rounding = epsilon* outcome.spectrum.magnitude() / gap,
          .is_first_order = true};
}

template ErrorAction<double> error_from_residuals(const TrialProjector<double>&, const OverlapInverse<double>&, Index);
template ErrorAction<Complex> error_from_residuals(const TrialProjector<Complex>&, const OverlapInverse<Complex>&,
                                                   Index);

}  // namespace rholet::detail

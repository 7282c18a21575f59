#include "solver/measure/overlap_inverse.hpp"

#include "base/core/sample.hpp"

namespace rholet::detail {
namespace {

/// Chebyshev's iteration (Saad, Iterative Methods for Sparse Linear Systems, Algorithm 12.1). Unlike conjugate
/// gradients it is linear, and as accurate in the few nearly dependent directions as in the rest.
template <class Scalar>
Vectors<Scalar> chebyshev_solve(const Apply<Scalar>& a, Interval spectrum, int products, Vectors<Scalar> residual) {
  const double radius = spectrum.width() / 2;
  const double sigma = spectrum.middle() / radius;
  double rho = 1 / sigma;
  Vectors<Scalar> step = residual / spectrum.middle();
  Vectors<Scalar> x = step;
  for (int k = 0; k < products; ++k) {
    residual -= a(step);
    const double next = 1 / (2 * sigma - rho);
    step = next * std::exchange(rho, next) * step + (2 * next / radius) * residual;
    x += step;
  }
  return x;
}

}  // namespace

template <class Scalar>
OverlapInverse<Scalar>::OverlapInverse(RowShare rows, Operation<Scalar> overlap, Operation<Scalar> preconditioner)
    : rows_(std::move(rows)), overlap_(std::move(overlap)), preconditioner_(std::move(preconditioner)) {
  if (!overlap_.apply) return;
  constexpr double noise = tuning::rough_overlap_noise / 2;  // of one row, and not of a block row
  rough_overlap_ = overlap_.roughly(noise);
  const auto spectrum = definite_spectrum(rough_overlap_.apply, rows_);
  if (spectrum && tuning::rough_inverse_tolerance * spectrum->least > 2 * noise) {
    spectrum_ = *spectrum;
    return;
  }
  spectrum_ = overlap_spectrum(overlap_.apply, rows_);
  rough_overlap_ = overlap_.roughly(tuning::rough_inverse_tolerance * spectrum_.least / 2);
}

template <class Scalar>
Operation<Scalar> OverlapInverse<Scalar>::to_accuracy(double accuracy) const {
  if (!overlap_.apply) return {std::identity{}, 0};
  const Operation<Scalar>& overlap = accuracy < tuning::rough_inverse_tolerance ? overlap_ : rough_overlap_;
  const double each = overlap.cost + vector_entry_cost * as_real(rows_.size());
  Operation<Scalar> best{{}, infinity};
  if (spectrum_.least_converged) {
    constexpr double padding = tuning::rough_inverse_tolerance;  // Lanczos sees the ends from inside
    const Interval range{(1 - padding) * spectrum_.least, (1 + padding) * spectrum_.largest};
    const double degree = std::acosh(1 / accuracy) / std::acosh(2 * range.middle() / range.width());
    best = {[&overlap, range, degree](const Vectors<Scalar>& b) {
              return chebyshev_solve(overlap.apply, range, static_cast<int>(degree), b);
            },
            std::floor(degree) * each};
  }
  if (!preconditioner_.apply || best.cost < preconditioner_.cost) return best;

  // Each step of iterative refinement gains the factor ||I - S M||, which is at most its Frobenius norm.
  const Vectors<Scalar> probes = random_signs<Scalar>(rows_, tuning::residual_probes, 3);
  const Vectors<Scalar> defect = probes - overlap_.apply(preconditioner_.apply(probes));
  const double contraction =
      std::min(rows_.norm(defect), 2 * rows_.team().largest(defect.template lpNorm<Eigen::Infinity>()));
  if (!(contraction < 0.5)) return best;
  const int steps = static_cast<int>(std::ceil(std::log(accuracy) / std::log(contraction + 1e-300)));
  if (steps * (preconditioner_.cost + each) > best.cost) return best;
  return {[this, steps](const Vectors<Scalar>& b) {
            Vectors<Scalar> x = preconditioner_.apply(b);
            for (int step = 1; step < steps; ++step) x += preconditioner_.apply(b - overlap_.apply(x));
            return x;
          },
          steps * (preconditioner_.cost + each)};
}

template class OverlapInverse<double>;
template class OverlapInverse<Complex>;

}  // namespace rholet::detail

#include "algebra/eigen/real_operator.hpp"

#include "algebra/eigen/lanczos.hpp"
#include "base/core/lapack.hpp"

namespace rholet::detail {

Dense<double> written_out(const RealOperator& apply, Index size) {
  Dense<double> matrix(size, size);
  for (Index k = 0; k < size; ++k) matrix.col(k) = apply(RealVector::Unit(size, k));
  return matrix;
}

std::optional<double> extreme_eigenvalue(const RealOperator& apply, Index size, Extreme which, double tolerance) {
  constexpr int longest_run = 768;  // the ends of the operators of SCF converge in under a hundred steps
  if (size <= tuning::short_lanczos) {
    const RealVector values = hermitian_eigenpairs(written_out(apply, size)).values;
    const bool take_least =
        which == Extreme::least || (which == Extreme::largest_magnitude && -values[0] > values[size - 1]);
    return values[take_least ? 0 : size - 1];
  }
  if (apply(random_vectors<double>(size, 1, 3)).isZero(0)) return 0;
  const Apply<double> on_column = [&](const Vectors<double>& x) -> Vectors<double> { return apply(x.col(0)); };
  for (int steps = tuning::short_lanczos; steps <= longest_run; steps *= 2) {
    const Tridiagonal run = lanczos(on_column, size, steps);
    const RitzValue low = run.lowest();
    const RitzValue high = run.highest();
    const bool take_least = which == Extreme::least || (which == Extreme::largest_magnitude && -low.value > high.value);
    const RitzValue& end = take_least ? low : high;
    const double rounding = steps * epsilon * (high.value - low.value);
    if (end.residual <= tolerance * std::abs(end.value) + rounding) return end.value;
  }
  return {};
}

}  // namespace rholet::detail

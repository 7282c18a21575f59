#include "algebra/eigen/lanczos.hpp"

#include <utility>

#include "algebra/eigen/linear_solvers.hpp"
#include "base/core/dense_product.hpp"
#include "base/core/lapack.hpp"
#include "base/kernels/vectorised.hpp"

namespace rholet::detail {
namespace {

Dense<double> tridiagonal_matrix(const Tridiagonal& t, double shift) {
  const Index m = std::ssize(t.diagonal);
  Dense<double> matrix = Dense<double>::Zero(m, m);
  for (Index i = 0; i < m; ++i) {
    matrix(i, i) = t.diagonal[i] - shift;
    if (i + 1 < m) matrix(i + 1, i) = matrix(i, i + 1) = t.below[i];
  }
  return matrix;
}

/// y -= factor x, and then the inner product of y with `other`, which may be y.
RHOLET_VECTORISED double subtract_and_dot(double factor, const double* x, const double* other, double* y, Index count) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (Index i = 0; i < count; ++i) {
    y[i] -= factor * x[i];
    sum += y[i] * other[i];
  }
  return sum;
}

RitzValue ritz_value(const Tridiagonal& t, Index which) {
  const auto pairs = hermitian_eigenpairs(tridiagonal_matrix(t, 0));
  return {pairs.values[which], std::abs(t.below.back() * pairs.vectors(Eigen::indexing::last, which))};
}

}  // namespace

RitzValue Tridiagonal::lowest() const { return ritz_value(*this, 0); }

RitzValue Tridiagonal::highest() const { return ritz_value(*this, std::ssize(diagonal) - 1); }

std::pair<RealVector, RealVector> Tridiagonal::nodes_and_weights() const {
  const auto pairs = hermitian_eigenpairs(tridiagonal_matrix(*this, 0));
  return {pairs.values, pairs.vectors.row(0).cwiseAbs2().transpose()};
}

double Tridiagonal::quadrature(const std::function<double(double)>& function) const {
  const auto [nodes, weights] = nodes_and_weights();
  return weights.dot(nodes.unaryExpr(function).eval());
}

Interval Tridiagonal::neighbours_of(double level) const {
  // With M = T - level, the reciprocal distances solve M y = (1 / d) (M^2 + beta^2 e e^T) y.
  const Dense<double> shifted = tridiagonal_matrix(*this, level);
  Dense<double> squared = dense_product<double>(shifted, shifted);
  squared(squared.rows() - 1, squared.rows() - 1) += square(below.back());
  squared.diagonal().array() += 100 * epsilon * squared.diagonal().maxCoeff() + 1e-300;
  const RealVector reciprocals = hermitian_eigenpairs(shifted, squared).values;
  return {reciprocals.minCoeff() < 0 ? level + 1 / reciprocals.minCoeff() : -infinity,
          reciprocals.maxCoeff() > 0 ? level + 1 / reciprocals.maxCoeff() : infinity};
}

template <class Scalar>
LanczosRun<Scalar>::LanczosRun(const Apply<Scalar>& apply, const RowShare& rows, std::uint64_t seed,
                               Apply<Scalar> metric)
    : apply_(apply), rows_(rows), metric_(std::move(metric)), current_(rows.random<Scalar>(1, seed)) {
  current_ *= 1 / norm_of(current_);
}

template <class Scalar>
double LanczosRun<Scalar>::norm_of(const Vectors<Scalar>& x) const {
  return metric_ ? std::sqrt(std::max(0.0, column_dots(x, metric_(x), rows_.team())[0])) : rows_.norm(x);
}

template <class Scalar>
const Tridiagonal& LanczosRun<Scalar>::extend_to(int steps) {
  Tridiagonal& t = tridiagonal_;
  for (Index step = std::ssize(t.diagonal); step < steps && !has_ended_; ++step) {
    Vectors<Scalar> next = apply_(current_);
    // The passes are fused, as they take as long as a product with a sparse matrix.
    const Index count = next.size() * (is_complex<Scalar> ? 2 : 1);
    auto* y = reinterpret_cast<double*>(next.data());
    const auto* x = reinterpret_cast<const double*>(current_.data());
    const Vectors<Scalar> weighted = metric_ ? metric_(current_) : Vectors<Scalar>();
    const auto* dual = metric_ ? reinterpret_cast<const double*>(weighted.data()) : x;
    const double before = step > 0 ? t.below.back() : 0;
    t.diagonal.push_back(rows_.team().sum(vectorised([&] {
      return subtract_and_dot(before, step > 0 ? reinterpret_cast<const double*>(previous_.data()) : x, dual, y, count);
    })));
    t.below.push_back(
        std::sqrt(rows_.team().sum(vectorised([&] { return subtract_and_dot(t.diagonal.back(), x, y, y, count); }))));
    if (metric_) t.below.back() = norm_of(next);
    has_ended_ = !(t.below.back() > 1e-12 * std::hypot(before, t.diagonal.back(), t.below.back()));
    if (has_ended_) break;
    next *= 1 / t.below.back();
    previous_ = std::exchange(current_, std::move(next));
  }
  return t;
}

template <class Scalar>
Tridiagonal lanczos(const Apply<Scalar>& apply, const RowShare& rows, int steps, std::uint64_t seed) {
  return LanczosRun<Scalar>(apply, rows, seed).extend_to(steps);
}

template class LanczosRun<double>;
template class LanczosRun<Complex>;

template Tridiagonal lanczos(const Apply<double>&, const RowShare&, int, std::uint64_t);
template Tridiagonal lanczos(const Apply<Complex>&, const RowShare&, int, std::uint64_t);

}  // namespace rholet::detail

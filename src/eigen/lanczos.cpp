#include "eigen/lanczos.hpp"

#include <utility>

#include "core/lapack.hpp"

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

RitzValue ritz_value(const Tridiagonal& t, Index which) {
  const auto pairs = hermitian_eigenpairs(tridiagonal_matrix(t, 0));
  return {pairs.values[which], std::abs(t.below.back() * pairs.vectors(Eigen::last, which)), pairs.vectors.col(which)};
}

}  // namespace

RitzValue Tridiagonal::lowest() const { return ritz_value(*this, 0); }

RitzValue Tridiagonal::highest() const { return ritz_value(*this, std::ssize(diagonal) - 1); }

double Tridiagonal::quadrature(const std::function<double(double)>& function) const {
  const auto pairs = hermitian_eigenpairs(tridiagonal_matrix(*this, 0));
  return pairs.vectors.row(0).cwiseAbs2().dot(pairs.values.unaryExpr(function).eval());
}

Interval Tridiagonal::neighbours_of(double level) const {
  // With M = T - level, the reciprocal distances solve M y = (1 / d) (M^2 + beta^2 e e^T) y.
  const Dense<double> shifted = tridiagonal_matrix(*this, level);
  Dense<double> squared = shifted * shifted;
  squared(squared.rows() - 1, squared.rows() - 1) += square(below.back());
  squared.diagonal().array() += 100 * epsilon * squared.diagonal().maxCoeff() + 1e-300;
  const RealVector reciprocals = hermitian_eigenpairs(shifted, squared).values;
  return {reciprocals.minCoeff() < 0 ? level + 1 / reciprocals.minCoeff() : -infinity,
          reciprocals.maxCoeff() > 0 ? level + 1 / reciprocals.maxCoeff() : infinity};
}

template <class Scalar>
Tridiagonal lanczos(const Apply<Scalar>& apply, Vectors<Scalar> start, int steps,
                    const std::function<void(const Vectors<Scalar>&)>& visit) {
  Tridiagonal t;
  Vectors<Scalar> current = std::move(start);
  current.normalize();
  Vectors<Scalar> previous;
  for (int step = 0; step < steps; ++step) {
    if (visit) visit(current);
    Vectors<Scalar> next = apply(current);
    const double size = next.norm();
    if (step > 0) next -= t.below.back() * previous;
    t.diagonal.push_back(std::real(current.reshaped().dot(next.reshaped())));
    next -= t.diagonal.back() * current;
    t.below.push_back(next.norm());
    if (!(t.below.back() > 1e-12 * size)) break;
    previous = std::exchange(current, next / t.below.back());
  }
  return t;
}

template Tridiagonal lanczos(const Apply<double>&, Vectors<double>, int,
                             const std::function<void(const Vectors<double>&)>&);
template Tridiagonal lanczos(const Apply<Complex>&, Vectors<Complex>, int,
                             const std::function<void(const Vectors<Complex>&)>&);

}  // namespace rholet::detail

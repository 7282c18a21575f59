// With R = U^H (H U - S U L) and G = U^H S U - I, the exact P is U (f(L) + D) U^H to first order, where
// D_ij = f[l_i, l_j] R_ij - f(l_i) G_ij and f[a, b] is the divided difference (Daleckii and Krein).
#include "solver/methods/dense_rounding.hpp"

#include <span>

#include "base/core/dense_product.hpp"
#include "base/core/threads.hpp"
#include "solver/projector/levels/occupation.hpp"

namespace rholet::detail {

namespace tuning {
/// For the terms of second order.
constexpr double first_order_margin = 1.25;
}  // namespace tuning

namespace {

/// The leading bits of each column, so few that the products of two such matrices are exact (Ozaki, Ogita, Oishi and
/// Rump, Numer. Algorithms 59, 95).
template <class Scalar>
Dense<Scalar> leading_bits(Dense<Scalar> matrix) {
  const Index count = matrix.rows() * (is_complex<Scalar> ? 2 : 1);
  const int bits = (std::numeric_limits<double>::digits - 2 - std::ilogb(as_real(count))) / 2;
  parallel_for(matrix.cols(), [&](Index j) {
    const double unit = std::ldexp(1.0, std::ilogb(matrix.col(j).cwiseAbs().maxCoeff() + 1e-200) + 1 - bits);
    for (double& part : std::span(reinterpret_cast<double*>(&matrix(0, j)), count))
      part = unit * std::rint(part / unit);
  });
  return matrix;
}

/// matrix vectors, with about a millionth of the usual rounding. The terms cancel where S is nearly singular.
template <class Scalar>
Dense<Scalar> accurate_product(const CsrMatrix<Scalar>& hermitian, const Dense<Scalar>& vectors) {
  Dense<Scalar> tail = dense_from_csr(hermitian);
  const Dense<Scalar> head = leading_bits(tail);
  tail -= head;
  const Dense<Scalar> leading = leading_bits(vectors);
  Dense<Scalar> small = dense_product<Scalar>(tail, vectors, Adjoint::left);
  tail = vectors - leading;
  add_dense_product<Scalar>(small, head, tail, Adjoint::left);
  return dense_product<Scalar>(head, leading, Adjoint::left) + small;
}

}  // namespace

template <class Scalar>
DenseRounding measured_rounding(const Pencil<Scalar>& pencil, const Eigenpairs<Scalar>& pairs, const Target& target,
                                double mu) {
  const ParallelBlas threads;
  const RealVector& values = pairs.values;
  const Dense<Scalar>& u = pairs.vectors;
  const Index n = values.size();
  const Occupation occupation(target, mu);
  const RealVector f = values.unaryExpr(occupation);
  const RealVector slopes = values.unaryExpr([&](double value) { return occupation.slope(value); });
  const Dense<Scalar> su = accurate_product(*pencil.overlap, u);
  Dense<Scalar> r = accurate_product(pencil.hamiltonian, u) - su * values.asDiagonal();
  r = dense_product<Scalar>(u, r, Adjoint::left);
  Dense<Scalar> d = dense_product<Scalar>(u, su, Adjoint::left) - Dense<Scalar>::Identity(n, n);

  const RealVector moves = r.diagonal().real();  // of the levels
  const double mu_move = target.mu || slopes.sum() == 0 ? 0 : slopes.dot(moves) / slopes.sum();
  double second_order = 0;
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i < n; ++i) {
      const bool are_apart = std::abs(f[i] - f[j]) > std::sqrt(epsilon);
      const double quotient =
          are_apart ? (f[i] - f[j]) / (values[i] - values[j])
                    : std::min(slopes[i], slopes[j], [](double a, double b) { return std::abs(a) < std::abs(b); });
      d(i, j) = quotient * (r(i, j) - (i == j ? mu_move : 0)) - f[i] * d(i, j);
      second_order += std::abs(d(i, j)) * std::abs(r(i, j));
    }
  }
  const Dense<Scalar> half = dense_product<Scalar>(u, d);
  const double of_matrix = dense_product<Scalar>(half, u, Adjoint::right).norm() /
                           dense_product<Scalar>(Dense<Scalar>(u * f.asDiagonal()), u, Adjoint::right).norm();

  // The density that is returned has the rounding of a plain product with S too.
  const Dense<Scalar> plain = apply_sparse(*pencil.overlap, Vectors<Scalar>(u));
  RealVector density = RealVector::Zero(n);
  RealVector density_error = RealVector::Zero(n);
  for (Index j = 0; j < n; ++j) {
    density += f[j] * u.col(j).cwiseProduct(su.col(j).conjugate()).real();
    density_error += (half.col(j).cwiseProduct(su.col(j).conjugate()) +
                      f[j] * u.col(j).cwiseProduct((su.col(j) - plain.col(j)).conjugate()))
                         .real();
  }
  const double floor = 4 * epsilon * std::sqrt(as_real(n));
  const double energy = f.dot(moves) + (values.array() * slopes.array() * (moves.array() - mu_move)).sum();
  return {tuning::first_order_margin * std::max(of_matrix, density_error.norm() / density.norm()) + floor,
          tuning::first_order_margin * (std::abs(energy) + second_order) + floor * f.dot(values.cwiseAbs())};
}

template DenseRounding measured_rounding(const Pencil<double>&, const Eigenpairs<double>&, const Target&, double);
template DenseRounding measured_rounding(const Pencil<Complex>&, const Eigenpairs<Complex>&, const Target&, double);

}  // namespace rholet::detail

// The dense factorisations that Rholet takes from LAPACK.
#pragma once

#include <functional>
#include <vector>

#include "base/core/dense.hpp"

namespace rholet::detail {

namespace tuning {
/// Past this condition number an overlap is singular to working precision.
constexpr double largest_condition = 1e14;
}  // namespace tuning

/// Ascending values, and vectors that are orthonormal in the overlap's inner product.
template <class Scalar>
struct Eigenpairs {
  RealVector values;
  Dense<Scalar> vectors;
};

/// H u = lambda S u from the lower triangles. An empty `overlap` is the identity.
/// Throws InputError unless the overlap is positive definite.
template <class Scalar>
Eigenpairs<Scalar> hermitian_eigenpairs(Dense<Scalar> matrix, Dense<Scalar> overlap = {});

/// Every value, with vectors for the lowest only.
template <class Scalar>
struct LowestEigenpairs : Eigenpairs<Scalar> {
  double inverse_overlap_norm = 1;  // an estimate of ||S^-1||, from below
};

/// The type of half the precision.
template <class Scalar>
using Single = std::conditional_t<is_complex<Scalar>, std::complex<float>, float>;

/// The number of vectors to compute, given the values and the estimate of ||S^-1||.
using WantedVectors = std::function<Index(const RealVector&, double)>;

/// The same by LAPACK's separate stages, which carry back only the first `wanted` vectors. They run in the
/// precision of `Number`, which is `Scalar` or Single<Scalar>.
template <class Scalar, class Number>
LowestEigenpairs<Scalar> lowest_eigenpairs(Dense<Number> matrix, Dense<Number> overlap, const WantedVectors& wanted);

/// The last `count` rows of L^-1 for A = L L^H, from the lower triangle. Empty unless A is positive definite.
template <class Scalar>
Dense<Scalar> last_rows_of_inverse_factor(Dense<Scalar> matrix, Index count);

/// The largest |eigenvalue| of a general matrix.
double spectral_radius(Dense<double> matrix);

/// A = left diag(values) right^H, with descending values.
template <class Scalar>
struct SingularTriplets {
  Dense<Scalar> left;
  RealVector values;
  Dense<Scalar> right;
};

template <class Scalar>
SingularTriplets<Scalar> thin_svd(Dense<Scalar> matrix);

/// A = Q R, with Q kept as Householder reflectors.
template <class Scalar>
class ThinQr {
 public:
  explicit ThinQr(Dense<Scalar> matrix);
  [[nodiscard]] Dense<Scalar> r() const;
  [[nodiscard]] Dense<Scalar> q_times(const Dense<Scalar>& small) const;

 private:
  Dense<Scalar> reflectors_, block_factors_;
};

/// A square matrix, factorised with partial pivoting.
template <class Scalar>
class PivotedLu {
 public:
  PivotedLu() = default;
  /// A pivot under `least_pivot` is raised to it, which changes the matrix by as much.
  PivotedLu(Dense<Scalar> matrix, double least_pivot);
  [[nodiscard]] double log_determinant() const;  // of the modulus
  /// Multiplies `count` consecutive columns by A^-1, or by A^-T.
  void solve(Scalar* columns, Index count, bool transposed = false) const;

 private:
  Dense<Scalar> factors_;
  std::vector<int> pivots_;
};

/// Of a Hermitian matrix, by Bunch and Kaufman's factorisation.
template <class Scalar>
Index negative_eigenvalues(Dense<Scalar> matrix);

/// A complex band matrix, factorised with partial pivoting.
class PivotedBand {
 public:
  /// For a bandwidth b, `band` has 3b + 1 rows, and A(i, j) is band(2b + i - j, j).
  explicit PivotedBand(Dense<Complex> band);
  /// A^-1 vectors, or A^-T vectors.
  [[nodiscard]] Dense<Complex> solve(Dense<Complex> vectors, bool transposed) const;

 private:
  Dense<Complex> factors_;
  std::vector<int> pivots_;
};

/// The message for an overlap that has no Cholesky factor.
[[noreturn]] void throw_not_positive_definite();

}  // namespace rholet::detail

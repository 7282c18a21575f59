// Short Lanczos runs that locate the ends of a spectrum, or the edges of a gap in it.
#pragma once

#include <functional>
#include <vector>

#include "base/core/row_share.hpp"

namespace rholet::detail {

namespace tuning {
/// The steps of a first try at the ends of a spectrum.
constexpr int short_lanczos = 24;
/// Those of the longest run.
constexpr int long_lanczos = 144;
}  // namespace tuning

/// All that an iterative method sees of a matrix.
template <class Scalar>
using Apply = std::function<Vectors<Scalar>(const Vectors<Scalar>&)>;

struct RitzValue {
  double value = 0;
  double residual = 0;  // an eigenvalue lies this near
};

/// The tridiagonal matrix of a Lanczos run.
struct Tridiagonal {
  std::vector<double> diagonal, below;  // below.back() couples to the next, unbuilt vector

  [[nodiscard]] RitzValue lowest() const;
  [[nodiscard]] RitzValue highest() const;
  /// The run as it was after `steps`.
  [[nodiscard]] Tridiagonal head(int steps) const {
    return {{diagonal.begin(), diagonal.begin() + steps}, {below.begin(), below.begin() + steps}};
  }
  /// The Ritz values, ascending, and the start vector's weight in each.
  [[nodiscard]] std::pair<RealVector, RealVector> nodes_and_weights() const;
  /// Gauss's rule for x^H f(A) x, with x the unit start vector. For a random one that is about trace(f(A)) / n.
  [[nodiscard]] double quadrature(const std::function<double(double)>& function) const;
  /// The harmonic Ritz values next to `level`. They close in on the eigenvalues from outside and, unlike Ritz values,
  /// never fall inside the gap. A side without any is infinite.
  [[nodiscard]] Interval neighbours_of(double level) const;
};

/// A run of lanczos() that can be taken further. It refers to its arguments.
template <class Scalar>
class LanczosRun {
 public:
  /// With a `metric` M, the operator need only be Hermitian in the inner product x^H M y.
  LanczosRun(const Apply<Scalar>& apply, const RowShare& rows, std::uint64_t seed = 1, Apply<Scalar> metric = {});
  /// Goes on until it has this many steps in all.
  const Tridiagonal& extend_to(int steps);

 private:
  [[nodiscard]] double norm_of(const Vectors<Scalar>& x) const;

  const Apply<Scalar>& apply_;
  const RowShare& rows_;
  Apply<Scalar> metric_;
  Vectors<Scalar> current_, previous_;
  Tridiagonal tridiagonal_;
  bool has_ended_ = false;
};

/// Runs from the random vector of a `seed` without reorthogonalisation, and stops early in an invariant subspace.
template <class Scalar>
Tridiagonal lanczos(const Apply<Scalar>& apply, const RowShare& rows, int steps, std::uint64_t seed = 1);

/// lanczos() on anything with apply() and size().
template <class Matrix>
Tridiagonal lanczos_on(const Matrix& matrix, int steps) {
  using Scalar = typename Matrix::Scalar;
  return lanczos<Scalar>([&](const Vectors<Scalar>& x) { return matrix.apply(x); }, vector_rows(matrix), steps);
}

}  // namespace rholet::detail

#pragma once

#include <vector>

#include "algebra/eigen/eigen_operator.hpp"

namespace rholet::detail {

/// The residuals of some approximate eigenpairs.
template <class Scalar>
struct Residuals {
  Vectors<Scalar> vectors;  // H u - theta S u
  RealVector norms;
  RealVector scales;  // what a relative residual divides by
};

template <class Scalar>
Residuals<Scalar> residuals_of(const Vectors<Scalar>& u, const Vectors<Scalar>& hu, const Vectors<Scalar>& su,
                               const RealVector& values, double norm, const Team& team = {});

/// An S-orthonormal basis with its images, and Rayleigh-Ritz on it. The iterative eigensolvers differ only in what
/// they add to it, and in how much of it they keep.
template <class Scalar>
class SearchSpace {
 public:
  explicit SearchSpace(const EigenOperator<Scalar>& problem);

  /// Adds the part of the directions that is new; a direction that has none is dropped.
  void add(Vectors<Scalar> directions);
  /// Turns the basis into its lowest `keep` Ritz vectors, and what its first `remembered` vectors add to those. With
  /// them a small basis converges like conjugate gradients (Stathopoulos and Saad, ETNA 7, 163).
  void rayleigh_ritz(Index keep, Index remembered = 0);
  /// Computes the images afresh, as rounding builds up in them.
  void refresh();

  [[nodiscard]] Index dimension() const { return basis_.cols(); }
  [[nodiscard]] const Vectors<Scalar>& vectors() const { return basis_; }
  [[nodiscard]] const RealVector& values() const { return values_; }
  [[nodiscard]] Residuals<Scalar> residuals(Index count) const;

 private:
  [[nodiscard]] const Vectors<Scalar>& s_basis() const { return problem_.s ? s_basis_ : basis_; }

  const EigenOperator<Scalar>& problem_;
  Vectors<Scalar> basis_, h_basis_, s_basis_;
  Dense<Scalar> projected_;  // the lower triangle of basis^H H basis
  RealVector values_;
};

}  // namespace rholet::detail

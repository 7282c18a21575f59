// Iterative solvers of A x = b for Hermitian A. Each column of b is a system of its own, started from zero.
#pragma once

#include "algebra/eigen/lanczos.hpp"

namespace rholet::detail {

template <class Scalar>
struct LinearControl {
  double tolerance = 1e-10;  // on each residual over its first, in the preconditioner's norm
  int max_iterations = 1000;
  Apply<Scalar> preconditioner = {};  // positive definite; none is the identity
  Team team = {};                     // that shares the rows of the vectors
};

template <class Scalar>
struct LinearSolution {
  Vectors<Scalar> x;
  int iterations = 0;
  bool converged = false;
};

/// Re(x_k^H y_k) for each column k, of vectors whose rows a team shares.
template <class Scalar>
Eigen::ArrayXd column_dots(const Vectors<Scalar>& x, const Vectors<Scalar>& y, const Team& team = {});

/// These two need a positive definite A, and stop unconverged on a direction that shows otherwise.
template <class Scalar>
LinearSolution<Scalar> steepest_descent(const Apply<Scalar>& a, const Vectors<Scalar>& b,
                                        const LinearControl<Scalar>& options);
template <class Scalar>
LinearSolution<Scalar> conjugate_gradients(const Apply<Scalar>& a, const Vectors<Scalar>& b,
                                           const LinearControl<Scalar>& options);

/// Paige and Saunders's method, for any Hermitian A.
template <class Scalar>
LinearSolution<Scalar> minres(const Apply<Scalar>& a, const Vectors<Scalar>& b, const LinearControl<Scalar>& options);

}  // namespace rholet::detail

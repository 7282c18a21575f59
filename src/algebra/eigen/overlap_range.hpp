// Canonical orthogonalisation, for an overlap that is nearly singular.
#pragma once

#include "algebra/matrix/sparse.hpp"
#include "base/core/context.hpp"
#include "base/core/lapack.hpp"
#include "rholet/problem/problem.hpp"

namespace rholet::detail {

/// The pencil without the directions in which S, scaled to a unit diagonal, has an eigenvalue under a cutoff.
template <class Scalar>
struct OverlapRange {
  /// Throws InputError for a cutoff outside (0, 1), and past LAPACK's size.
  OverlapRange(const Pencil<Scalar>& pencil, double cutoff, Context& context);

  /// Every pair, with vectors in the pencil's own coordinates.
  [[nodiscard]] LowestEigenpairs<Scalar> eigenpairs() const;
  [[nodiscard]] MatrixProblem<Scalar> problem() const { return {csr_from_dense(hamiltonian)}; }

  Dense<Scalar> basis;        // X, with X^H S X = I
  Dense<Scalar> hamiltonian;  // X^H H X
  double least_kept = 1;      // eigenvalue
};

/// By LAPACK. A cutoff of 0 drops nothing.
template <class Scalar>
RealVector all_eigenvalues(const Pencil<Scalar>& pencil, double cutoff, Context& context);

}  // namespace rholet::detail

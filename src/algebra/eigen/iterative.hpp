// The three iterative eigensolvers.
#pragma once

#include "algebra/eigen/search_space.hpp"

namespace rholet::detail {

template <class Scalar>
struct IterativeRequest {
  Index count = 1;
  /// The residual norm that each of the `count` pairs may have, given their values and Residuals::scales.
  std::function<RealVector(const RealVector& values, const RealVector& scales)> allowed;
  Index max_iterations = 5000;
  Vectors<Scalar> guess = {};
};

template <class Scalar>
struct IterativeResult {
  RealVector values;  // `count` of them, then those of the guard vectors
  Vectors<Scalar> vectors;
  RealVector residual_norms, residual_scales;
  std::vector<double> history = {};
  Index factorisations = 0;
  bool converged = false;
};

/// The subspace method's step: Rayleigh-Ritz on [Y Z] with
/// z = inverse (H - theta S) y, for the Ritz vectors that are `active`. The space keeps its dimension.
template <class Scalar>
void subspace_step(SearchSpace<Scalar>& space, const Apply<Scalar>& inverse, const Vectors<Scalar>& active_residuals);

template <class Scalar>
IterativeResult<Scalar> subspace_iteration(const EigenOperator<Scalar>& problem,
                                           const IterativeRequest<Scalar>& request, Context& context);
template <class Scalar>
IterativeResult<Scalar> davidson(const EigenOperator<Scalar>& problem, const IterativeRequest<Scalar>& request,
                                 Context& context);
/// Cai, Bai, Pask and Sukumar's method, one eigenpair after another.
template <class Scalar>
IterativeResult<Scalar> psd_id(const EigenOperator<Scalar>& problem, const IterativeRequest<Scalar>& request,
                               Context& context);

/// The vectors that the solvers carry for `count` eigenpairs: the extra ones guard against a cluster at the end.
inline Index block_size(Index count, Index size) { return std::min(size, count + std::max<Index>(4, count / 8)); }

}  // namespace rholet::detail

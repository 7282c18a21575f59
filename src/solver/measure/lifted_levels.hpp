// Levels that were taken one by one can lie as near each other as they like. So the last stage moves each to an end of
// their window, and fills or empties it. That problem has the window for its gap, and the same error: if a vector is
// not exact, or a level is missing, its H and its P do not commute.
#pragma once

#include "base/core/dense_product.hpp"
#include "solver/job/job.hpp"
#include "solver/measure/error_action.hpp"

namespace rholet::detail {

template <class Scalar>
Outcome lifted_outcome(const Solution<Scalar>& solution) {
  Outcome outcome = solution.outcome;
  if (solution.frontier) outcome.gap = Gap{0, solution.frontier->window};
  return outcome;
}

template <class Scalar>
Vectors<Scalar> low_rank_product(const Dense<Scalar>& vectors, const RealVector& weights, const Vectors<Scalar>& x) {
  return dense_product<Scalar, Vectors<Scalar>>(
      vectors, weights.asDiagonal() * dense_product<Scalar>(vectors, x, Adjoint::left));
}

/// What filling and emptying adds to P x.
template <class Scalar>
Vectors<Scalar> lifting_change(const Frontier<Scalar>& frontier, const Vectors<Scalar>& x) {
  return low_rank_product<Scalar>(frontier.vectors,
                                  frontier.occupations.array().round().matrix() - frontier.occupations, x);
}

/// `operation` plus `more`, in its sparser copies too.
template <class Scalar>
Operation<Scalar> with_term(const Operation<Scalar>& operation, const Apply<Scalar>& more) {
  if (!operation.apply) return operation;
  return {[=](const Vectors<Scalar>& x) -> Vectors<Scalar> { return operation.apply(x) + more(x); }, operation.cost,
          [=](double row_allowance) { return with_term(operation.roughly(row_allowance), more); }};
}

/// The frontier must outlive the trial.
template <class Scalar>
void lift_levels(TrialProjector<Scalar>& trial, const Frontier<Scalar>& frontier) {
  if (frontier.values.size() == 0) return;
  const RealVector shifts =
      frontier.window.upper - frontier.window.width() * frontier.occupations.array().round() - frontier.values.array();
  trial.h = with_term<Scalar>(
      trial.h, [&frontier, shifts](const auto& x) { return low_rank_product(frontier.overlap_vectors, shifts, x); });
  trial.p = with_term<Scalar>(trial.p, [&frontier](const auto& x) { return lifting_change(frontier, x); });
}

}  // namespace rholet::detail

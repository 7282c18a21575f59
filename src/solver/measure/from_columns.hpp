// The error against the exact P, for a result that has no cheaper measure, such as P on the pattern.
#pragma once

#include "solver/job/job.hpp"

namespace rholet::detail {

/// The exact P times some vectors, with each occupation good to the given accuracy.
template <class Scalar>
using ExactProduct = std::function<Vectors<Scalar>(const Vectors<Scalar>&, double)>;

/// The relative error of P or of the density, from a few columns of the exact P, and for a whole P from its products
/// with random vectors. They come from fresh poles and solves, or `by_series`, as the solution's `reference` says. What
/// their own error can explain is left out.
template <class Scalar>
double error_from_columns(const Job<Scalar>& job, const Solution<Scalar>& solution,
                          const ExactProduct<Scalar>& by_series);

}  // namespace rholet::detail

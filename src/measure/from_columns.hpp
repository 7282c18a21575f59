// The error of a result that cannot be applied to vectors, such as P on the pattern or the density alone.
#pragma once

#include "job/job.hpp"

namespace rholet::detail {

/// The exact P times some vectors, with each occupation good to the given accuracy.
template <class Scalar>
using ExactProduct = std::function<Vectors<Scalar>(const Vectors<Scalar>&, double)>;

/// The relative error of P or of the density, from a few columns of the exact P. They come from fresh poles and solves,
/// or `by_series`, as the solution's `reference` says. What their own error can explain is left out.
template <class Scalar>
double error_from_columns(const Job<Scalar>& job, const Solution<Scalar>& solution,
                          const ExactProduct<Scalar>& by_series);

}  // namespace rholet::detail

// The error of a result that cannot be applied to vectors, such as P on the pattern or the density alone.
#pragma once

#include "job/job.hpp"

namespace rholet::detail {

/// The relative error of P or of the density, from a few columns of the exact P, which fresh poles and solves give.
/// What the reference's own error can explain is left out. The solution must have factorised the problem.
template <class Scalar>
double error_from_columns(const Job<Scalar>& job, const Solution<Scalar>& solution);

}  // namespace rholet::detail

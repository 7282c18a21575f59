#pragma once

#include "solver/job/job.hpp"

namespace rholet::detail {

/// Solves again by an independent method. Throws ToleranceError if the densities differ by more than the tolerance.
template <class Scalar>
CrossCheck cross_check(const Job<Scalar>& job, const RealVector& density, Method used);

}  // namespace rholet::detail

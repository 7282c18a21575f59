// What a recursion on a matrix problem would cost, from a few columns of a rough P.
#pragma once

#include "job/job.hpp"

namespace rholet::detail {

/// In flops of a large dgemm. Where no gap shows, or P does not decay within the sample's reach, it is that of a full
/// P.
template <class Scalar>
double sampled_recursion_cost(const Job<Scalar>& job);

/// About what the sample itself costs.
template <class Scalar>
double cost_of_sample(const Job<Scalar>& job);

}  // namespace rholet::detail

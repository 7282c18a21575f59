// The automatic method and the check: which method is cheapest. Costs are in flops of a large dgemm.
#pragma once

#include <vector>

#include "density/job.hpp"

namespace rholet::detail {

struct Candidate {
  Method method = Method::sp2;
  double cost = 0;
  /// The cost of a recursion is hard to foresee, so once its products have taken this, the next candidate takes over.
  double flop_limit = infinity;
};

/// LAPACK on a problem of this size.
double dense_cost(Index size, bool has_overlap);
/// One sweep of the poles over a band, for P on this many diagonals.
double contour_cost(Index size, Index bandwidth, Index diagonals);
/// One step of the subspace iteration, with dense work on the block and, for a grid, the preconditioner's transforms.
double subspace_step_cost(Index size, double block);

/// The methods to try, in order: the one that the job names, or else the cheapest and its fallbacks.
template <class Scalar>
std::vector<Candidate> candidate_methods(const Job<Scalar>& job);

/// The cheapest method that shares no numerics with `used`, given that `states` are filled.
template <class Scalar>
Method checking_method(const Job<Scalar>& job, Method used, double states);

}  // namespace rholet::detail

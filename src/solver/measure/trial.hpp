#pragma once

#include "solver/job/job.hpp"
#include "solver/measure/error_action.hpp"

namespace rholet::detail {

/// H, S and a solution's P as operations on vectors, with their costs. The arguments must outlive it.
template <class Scalar>
TrialProjector<Scalar> trial_of(const Job<Scalar>& job, const Solution<Scalar>& solution, const Outcome& outcome);

}  // namespace rholet::detail

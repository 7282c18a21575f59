// From a problem and its options to a result.
#pragma once

#include "solver/solve/checked_job.hpp"
#include "solver/solve/cross_check.hpp"
#include "solver/solve/presentation.hpp"

namespace rholet::detail {

/// compute_density, for any problem that Source takes. A `team` shares the work through its `engine`.
template <class Scalar, class Problem>
DetailedResult<Scalar> detailed_density(const Problem& problem, const DensityOptions& options, const Team& team = {},
                                        const Engine<Scalar>& engine = {}, const SolveLog& log = {});

}  // namespace rholet::detail

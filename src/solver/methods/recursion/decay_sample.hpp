// How far P reaches in a matrix problem, from a few columns of a rough P.
#pragma once

#include "solver/job/job.hpp"

namespace rholet::detail {

/// For one block row of the last iterate. Where the sample could not resolve the gap or the temperature, these are low.
struct Decay {
  double blocks = 0;     // that are kept
  double products = 0;   // of blocks, in its square
  double stiffness = 0;  // the width of the spectrum over the gap, or over the thermal window
  bool is_thermal = false;
  bool has_gap = false;       // that a short Lanczos run can see, and that the temperature does not reach across
  double thermal_levels = 0;  // those that the temperature reaches, or that such a run cannot tell apart
};

/// The job's sample, if one has been taken.
template <class Scalar>
std::optional<Decay> known_decay(const Job<Scalar>& job);

/// Of the overlap, as a sample sees it. It is infinite if a slight truncation makes S indefinite.
template <class Scalar>
double sampled_condition(const Job<Scalar>& job);

/// About the least that a sample costs, in flops of a large dgemm.
template <class Scalar>
double least_sample_cost(const Job<Scalar>& job);

/// None if the overlap is too ill-conditioned for a sample within `allowance`.
template <class Scalar>
std::optional<Decay> sample_decay(const Job<Scalar>& job, double allowance);

}  // namespace rholet::detail

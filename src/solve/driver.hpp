// From a job to a measured result: the one retry loop, and the fallbacks of the automatic method.
#pragma once

#include "measure/measurement.hpp"

namespace rholet::detail {

/// A solution whose P and density keep the promise. Its energy does too, unless only rounding forbids it.
template <class Scalar>
struct Accepted {
  Solution<Scalar> solution;
  Measurement measurement;
  Method method = Method::dense;
};

/// Throws ToleranceError, with the cause, if no method that the job allows can keep the promise.
template <class Scalar>
Accepted<Scalar> solve(const Job<Scalar>& job);

/// The density by a method that is independent of `used`, to `tolerance` or, failing that, to 100 times it.
template <class Scalar>
Accepted<Scalar> reference_solution(const Job<Scalar>& job, Method used, double states, double tolerance);

}  // namespace rholet::detail

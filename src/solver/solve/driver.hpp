// From a job to a measured result: the one loop that tightens and retries, and that falls back on other methods.
#pragma once

#include "solver/measure/measurement.hpp"
#include "solver/methods/method.hpp"

namespace rholet::detail {

/// A solution whose P and density keep the promise. Its energy does too, unless only rounding forbids it.
template <class Scalar>
struct Accepted {
  Solution<Scalar> solution;
  Measurement measurement;
  Method method = Method::automatic;
};

/// What became of an attempt, or of a method that was not run.
struct AttemptRecord {
  Method method = Method::automatic;
  Forecast forecast;              // infinite if the method was named, and so had none
  std::optional<double> seconds;  // with the measurement
  std::string verdict;
};
using SolveLog = std::function<void(const AttemptRecord&)>;

/// Throws ToleranceError or ResourceError, with the cause, if no method that the job allows can keep the promise. The
/// automatic method leaves out `excluded`.
template <class Scalar>
Accepted<Scalar> solve(const Job<Scalar>& job, const SolveLog& log = {}, Method excluded = Method::automatic);

}  // namespace rholet::detail

// The contract between the driver and a method. A method forecasts and solves. It never measures its own result for
// acceptance, never retries, and never calls another method. Costs are times, in flops of a large dgemm.
#pragma once

#include <exception>
#include <span>
#include <variant>

#include "solver/job/job.hpp"
#include "solver/methods/traits.hpp"

namespace rholet::detail {

/// For one attempt.
struct Forecast {
  double cost = infinity;  // infinite if the method cannot take the job
  double bytes = 0;
  /// If this is finite, the figures above are a low guess, and a sample of the problem would give better ones.
  double sample_cost = infinity;
};

enum class Cause {
  no_gap,        // at the filling, as finely as the method can look
  inconclusive,  // a cold and tighter attempt may succeed
  precision,     // the method cannot reach the tolerance
  memory,
  overtaken,  // what remained of it would have cost more than another method
};

struct Failure {
  Cause cause;
  std::exception_ptr refusal;  // with the message for the caller, should no other method succeed
};

template <class Scalar>
using Attempt = std::variant<Solution<Scalar>, Failure>;

/// A method has no state of its own. What it wants to keep goes into Solution::memory, and comes back in Job::memory.
template <class Scalar>
class MethodUnit {
 public:
  explicit MethodUnit(const MethodTraits& traits) : traits_(traits) {}
  MethodUnit(const MethodUnit&) = delete;
  MethodUnit& operator=(const MethodUnit&) = delete;
  virtual ~MethodUnit() = default;

  [[nodiscard]] const MethodTraits& traits() const { return traits_; }
  /// From what is known at almost no cost.
  [[nodiscard]] virtual Forecast forecast(const Job<Scalar>& job) const = 0;
  /// From a sample, which should cost about `allowance` at most.
  [[nodiscard]] virtual Forecast sampled_forecast(const Job<Scalar>& job, double /*allowance*/) const {
    return forecast(job);
  }

  /// Only bad input and the caller's cancellation leave as exceptions.
  [[nodiscard]] Attempt<Scalar> attempt(const Job<Scalar>& job) const;

 private:
  [[nodiscard]] virtual Solution<Scalar> solve(const Job<Scalar>& job) const = 0;

  MethodTraits traits_;
};

template <class Scalar>
const MethodUnit<Scalar>& dense_method();
template <class Scalar>
const MethodUnit<Scalar>& contour_method();
template <class Scalar>
const MethodUnit<Scalar>& sp2_method();
template <class Scalar>
const MethodUnit<Scalar>& sign_method();
template <class Scalar>
const MethodUnit<Scalar>& subspace_method();
template <class Scalar>
const MethodUnit<Scalar>& deflation_method();
template <class Scalar>
const MethodUnit<Scalar>& polynomial_method();
template <class Scalar>
const MethodUnit<Scalar>& orbital_method();

/// All of them. Of two equal forecasts the earlier wins.
template <class Scalar>
std::span<const MethodUnit<Scalar>* const> method_units();

template <class Scalar>
const MethodUnit<Scalar>& unit_of(Method method);

/// The states that the job will fill, roughly.
template <class Scalar>
double expected_states(const Job<Scalar>& job) {
  if (!job.target.mu) return job.target.states;
  const GridHamiltonian* grid = job.source.grid();
  return grid != nullptr ? classical_states(*grid, *job.target.mu) : as_real(job.source.size()) / 2;
}

}  // namespace rholet::detail

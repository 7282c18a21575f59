// From an accepted solution to the caller's result, in its normalisation and with its warm start.
#pragma once

#include <map>
#include <string>

#include "solver/solve/driver.hpp"

namespace rholet::detail {

/// A result with what the reports and benchmarks also want.
template <class Scalar>
struct DetailedResult : DensityResult<Scalar> {
  Outcome outcome;
  double density_norm = 0;  // `density` has only the own rows of a shared problem
  std::map<std::string, double> stage_seconds;
};

/// `solve_again`, if given, returns a deferred W for a level.
template <class Scalar>
DetailedResult<Scalar> present(const Job<Scalar>& job, Accepted<Scalar> accepted,
                               const std::function<Store<Scalar>(double)>& solve_again);

/// Adds a warning if what symmetrising took from H and S, with these norms, could have moved P past the tolerance.
void warn_of_asymmetry(DensitySummary& summary, std::array<double, 2> asymmetries, const DensityOptions& options);

}  // namespace rholet::detail

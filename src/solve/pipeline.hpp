#pragma once

#include <map>
#include <string>

#include "solve/driver.hpp"

namespace rholet::detail {

/// A result with what the reports and benchmarks also want.
template <class Scalar>
struct DetailedResult : DensityResult<Scalar> {
  Outcome outcome;
  double density_norm = 0;  // `density` has only the own rows of a shared problem
  std::map<std::string, double> stage_seconds;
};

/// Throws InputError unless the options make sense for the source.
template <class Scalar>
Job<Scalar> make_job(Source<Scalar>& source, const DensityOptions& options, Context& context);

/// Solves again by an independent method. Throws ToleranceError if the densities differ by more than the tolerance.
template <class Scalar>
CrossCheck cross_check(const Job<Scalar>& job, const RealVector& density, Method used);

/// Adds a warning if what symmetrising took from H and S, with these norms, could have moved P past the tolerance.
void warn_of_asymmetry(DensitySummary& summary, std::array<double, 2> asymmetries, const DensityOptions& options);

/// compute_density, for any problem that Source takes. A `team` shares the work through its `engine`.
template <class Scalar, class Problem>
DetailedResult<Scalar> detailed_density(const Problem& problem, const DensityOptions& options, const Team& team = {},
                                        const Engine<Scalar>& engine = {}, const SolveLog& log = {});

}  // namespace rholet::detail

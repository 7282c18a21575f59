#include "solver/solve/cross_check.hpp"

#include <fmt/format.h>

#include "solver/solve/driver.hpp"

namespace rholet::detail {
namespace {

/// The density by the cheapest method other than `used`, to `tolerance` or, if rounding forbids that, to 100 times it.
template <class Scalar>
Accepted<Scalar> reference_solution(const Job<Scalar>& job, Method used, double tolerance) {
  constexpr Index checked_by_lapack = 2500;  // rows; it then takes a second at most
  const bool takes_lapack = !traits_of(used).is_direct && job.source.size() <= checked_by_lapack;
  Context context(job.options.control);
  const auto solve_to = [&](double aim) {
    const DensityOptions options{.tolerance = aim,
                                 .method = takes_lapack ? method_with(&MethodTraits::is_direct) : Method::automatic,
                                 .density_matrix = false};
    return solve(Job<Scalar>{job.source, options, job.target, run_on_blocks<Scalar>, context}, {}, used);
  };
  try {
    return solve_to(tolerance);
  } catch (const ToleranceError&) {
    return solve_to(tolerance / share::check);
  } catch (const ResourceError&) {
    throw ResourceError(
        "no independent method for the check fits in memory; check a smaller system, or leave the check out");
  }
}

}  // namespace

template <class Scalar>
CrossCheck cross_check(const Job<Scalar>& job, const RealVector& density, Method used) {
  const double tolerance = job.options.tolerance;
  const Accepted<Scalar> other = reference_solution(job, used, share::check * tolerance);
  const double difference = (density - other.solution.density).norm();
  const CrossCheck check{other.method, difference > 0 ? difference / other.solution.density.norm() : 0};
  if (!(check.density_error <= tolerance + other.measurement.matrix_error)) {
    throw ToleranceError(
        fmt::format("the check failed: the densities from {} and {} differ by {:.2g}, above the tolerance {:.2g}; "
                    "tighten the tolerance, or use another method",
                    name(used), name(other.method), check.density_error, tolerance));
  }
  return check;
}

template CrossCheck cross_check(const Job<double>&, const RealVector&, Method);
template CrossCheck cross_check(const Job<Complex>&, const RealVector&, Method);

}  // namespace rholet::detail

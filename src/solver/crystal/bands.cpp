// The levels of a crystal along a path of k-points.
#include <fmt/format.h>

#include <Eigen/Geometry>

#include "algebra/eigen/dense_solver.hpp"
#include "algebra/eigen/overlap_range.hpp"
#include "rholet/eigen/eigs.hpp"
#include "solver/crystal/blocks.hpp"

namespace rholet {
namespace detail {
namespace {

/// With the reciprocal vectors b_i = 2 pi a_j x a_k / volume.
double distance_between(const Crystal& crystal, const KPoint& from, const KPoint& to) {
  const Eigen::Vector3d step = Eigen::Vector3d(to.data()) - Eigen::Vector3d(from.data());
  if (!crystal.lattice) return step.norm();
  const auto vector = [&lattice = *crystal.lattice](int a) { return Eigen::Vector3d(lattice[a % 3].data()); };
  Eigen::Vector3d sum = Eigen::Vector3d::Zero();
  for (int a = 0; a < 3; ++a) sum += step[a] * vector(a + 1).cross(vector(a + 2));
  const double length = 2 * std::numbers::pi * sum.norm() / std::abs(vector(0).dot(vector(1).cross(vector(2))));
  return std::isfinite(length) ? length : step.norm();
}

std::vector<double> levels_at(const MatrixProblem<Complex>& problem, const BandOptions& options, Context& context) {
  if (!options.count) {
    require_dense<Complex>(problem.hamiltonian.size, context);
    const RealVector values = all_eigenvalues<Complex>(
        {problem.hamiltonian, problem.overlap ? &*problem.overlap : nullptr}, options.overlap_cutoff, context);
    return {values.begin(), values.end()};
  }
  constexpr double residual = 1e-7;  // whose square is the error of a level
  const EigenResult<Complex> found = compute_eigenpairs(
      problem, EigenOptions<Complex>{.count = *options.count,
                                     .tolerance = residual,
                                     .control = {options.control.threads, options.control.memory_limit},
                                     .near = options.near,
                                     .overlap_cutoff = options.overlap_cutoff});
  if (!found.converged)
    throw ToleranceError("the levels at a k-point did not converge; ask for all of them, or cut the overlap off");
  return found.eigenvalues;
}

}  // namespace

BandResult sampled_path(const Crystal& crystal, const BandOptions& options) {
  const std::vector<KPoint>& path = options.path;
  double total = 0;
  for (std::size_t leg = 1; leg < path.size(); ++leg) total += distance_between(crystal, path[leg - 1], path[leg]);
  if (!(total > 0 && std::isfinite(total))) throw InputError("the path needs at least two different, finite corners");
  if (options.samples < 2 || options.samples > most_kpoints)
    throw InputError(fmt::format("the path has {} samples; it must have from 2 to {}", options.samples, most_kpoints));
  BandResult result{{path[0]}, {0}, {0}, {}};
  for (std::size_t leg = 1; leg < path.size(); ++leg) {
    const double length = distance_between(crystal, path[leg - 1], path[leg]);
    const double start = result.distances.back();
    const Index steps = std::max<Index>(1, std::llround(as_real(options.samples - 1) * length / total));
    for (Index step = 1; step <= steps; ++step) {
      const double share = as_real(step) / as_real(steps);
      KPoint& k = result.kpoints.emplace_back();
      for (int a = 0; a < 3; ++a) k[a] = std::lerp(path[leg - 1][a], path[leg][a], share);
      result.distances.push_back(start + share * length);
    }
    result.corners.push_back(std::ssize(result.kpoints) - 1);
  }
  return result;
}

}  // namespace detail

BandResult compute_bands(const Crystal& crystal, const BandOptions& options) {
  detail::check_crystal(crystal);
  if (options.near && !options.count) throw InputError("the bands near an energy need a count");
  BandResult result = detail::sampled_path(crystal, options);
  detail::run_with_threads(options.control.threads, [&] {
    detail::Context context(options.control);
    const detail::Context::Stage stage(context, "bands");
    for (Index spin = 0; spin < std::ssize(crystal.hamiltonians); ++spin) {
      auto& energies = result.energies.emplace_back();
      for (const KPoint& k : result.kpoints) {
        context.report(detail::as_real(energies.size()) / detail::as_real(result.kpoints.size()));
        energies.push_back(
            detail::levels_at(detail::bloch_problem<detail::Complex>(crystal, k, spin), options, context));
      }
    }
  });
  return result;
}

}  // namespace rholet

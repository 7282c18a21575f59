#include "solver/solve/pipeline.hpp"

#include "algebra/matrix/psvd/tiled_matrix.hpp"
#include "base/core/threads.hpp"

namespace rholet {
namespace detail {
namespace {

/// Spends what the measurement leaves of the tolerance on low-rank storage of P. Returns the gain in storage.
template <class Scalar>
std::optional<double> compress_far_blocks(const Job<Scalar>& job, Accepted<Scalar>& accepted) {
  Store<Scalar>& matrix = accepted.solution.matrices.density;
  const double norm = accepted.solution.outcome.norm / accepted.measurement.scaling_gain;
  const bool recursion = traits_of(accepted.method).is_recursion;
  if (!job.options.low_rank || !recursion || matrix->working().blocks() == nullptr || norm == 0) return {};
  const Context::Stage stage(job.context, "low rank");
  double& error = accepted.measurement.matrix_error;
  TiledMatrix<Scalar> tiled(*matrix->working().blocks(),
                            share::low_rank * std::sqrt(square(job.options.tolerance) - square(error)) * norm);
  // The tiles' error is exact, so the share that was held back covers its lining up with the rest.
  error = std::min(job.options.tolerance, std::hypot(error, tiled.error() / norm / share::low_rank));
  const double before = matrix->stored();
  matrix = matrix->with_working(
      std::make_shared<FormatStore<TiledMatrix<Scalar>>>(std::move(tiled), share::negligible_entries * error * norm));
  return before / matrix->stored();
}

/// W by a second solve at `mu`, for the methods that cannot add it to their P. It holds a copy of the problem.
template <class Scalar, class Problem>
Store<Scalar> deferred_solve(const Problem& problem, DensityOptions options, Index size, const Target& target,
                             double mu) {
  options.filling = target.temperature > 0 || target.mu ? Filling(Mu{mu}) : States{target.states};
  options.temperature = target.temperature;
  options.energy_matrix = true;
  options.check = false;
  options.warm_start = {};
  options.control.progress = {};
  return deferred_store<Scalar>(size, [problem, options](Context&) {
    return Access::shared_store(detailed_density<Scalar>(problem, options).energy_matrix);
  });
}

}  // namespace

template <class Scalar, class Problem>
DetailedResult<Scalar> detailed_density(const Problem& problem, const DensityOptions& options, const Team& team,
                                        const Engine<Scalar>& engine, const SolveLog& log) {
  return with_threads(options.control.threads, [&] {
    const Stopwatch clock;
    Context context(options.control, team);
    Source<Scalar> source(problem);
    source.normalise_overlap();
    Job<Scalar> job = make_job(source, options, context);
    if (engine) share_out(job, engine);
    Accepted<Scalar> accepted = solve(job, log);
    const std::optional<double> low_rank_ratio = compress_far_blocks(job, accepted);
    const double seconds = clock.seconds();
    std::optional<CrossCheck> check;
    if (options.check) check = cross_check(job, accepted.solution.density, accepted.method);
    std::function<Store<Scalar>(double)> solve_again;
    if (!engine)
      solve_again = [&](double mu) { return deferred_solve<Scalar>(problem, options, source.size(), job.target, mu); };
    DetailedResult<Scalar> result = present(job, std::move(accepted), solve_again);
    std::tie(result.low_rank_ratio, result.seconds, result.check) = std::tie(low_rank_ratio, seconds, check);
    return result;
  });
}

#define RHOLET_INSTANTIATE(Scalar)                                                                                   \
  template DetailedResult<Scalar> detailed_density(const BlockProblem<Scalar>&, const DensityOptions&, const Team&,  \
                                                   const Engine<Scalar>&, const SolveLog&);                          \
  template DetailedResult<Scalar> detailed_density(const MatrixProblem<Scalar>&, const DensityOptions&, const Team&, \
                                                   const Engine<Scalar>&, const SolveLog&);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE
template DetailedResult<double> detailed_density(const GridProblem&, const DensityOptions&, const Team&,
                                                 const Engine<double>&, const SolveLog&);
template DetailedResult<double> detailed_density(const SlabProblem&, const DensityOptions&, const Team&,
                                                 const Engine<double>&, const SolveLog&);

}  // namespace detail

DensityResult<double> compute_density(const GridProblem& problem, const DensityOptions& options) {
  return detail::detailed_density<double>(problem, options);
}

DensityResult<double> compute_density(const MatrixProblem<double>& problem, const DensityOptions& options) {
  return detail::detailed_density<double>(problem, options);
}

DensityResult<detail::Complex> compute_density(const MatrixProblem<detail::Complex>& problem,
                                               const DensityOptions& options) {
  return detail::detailed_density<detail::Complex>(problem, options);
}

}  // namespace rholet

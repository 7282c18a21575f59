#include "solve/pipeline.hpp"

#include <fmt/format.h>

#include "core/threads.hpp"
#include "matrix/psvd/tiled_matrix.hpp"
#include "solve/choice.hpp"

namespace rholet {
namespace detail {
namespace {

void check_options(const DensityOptions& options, bool on_grid) {
  if (!(options.tolerance > 0 && options.tolerance < 1)) {
    throw InputError(fmt::format("the tolerance is {}; it must lie between 0 and 1", options.tolerance));
  }
  if (!(options.temperature >= 0 && options.temperature <= 1e100)) {
    throw InputError(fmt::format("the temperature is {}; it must be from 0 to 1e100", options.temperature));
  }
  if (options.wavelet < 0 || options.wavelet > 5)
    throw InputError(fmt::format("the wavelet is coif{}; it must be coif1 to coif5", options.wavelet));
  if (options.split && !std::isfinite(*options.split))
    throw InputError(fmt::format("the split is {}; it must be finite", *options.split));
  if (options.temperature > 0 && options.split) throw InputError("the split is for zero temperature only");
  if (options.basis == Basis::local && !options.rough)
    throw InputError("the local basis is made by the rough projector, so it cannot do without it");
  if (options.on_pattern && options.low_rank)
    throw InputError("low-rank storage is for a whole P; leave it out, or do not ask for P on the pattern");
  const MethodTraits& method = traits_of(options.method);
  const bool is_named = options.method != Method::automatic;
  if (options.frontier && is_named && !method.gives_frontier)
    throw InputError(fmt::format("the frontier orbitals come from the method {}; name one of those, or none",
                                 method_names(&MethodTraits::gives_frontier)));
  if (options.temperature > 0 && options.smearing != Smearing::fermi && method.needs_fermi_smearing)
    throw InputError(fmt::format("the {} method takes only Fermi's smearing, and not {}; use another method",
                                 method.name, name(options.smearing)));
  if (options.overlap_cutoff != 0 &&
      (on_grid || options.frontier || options.check || (is_named && !method.cuts_overlap)))
    throw InputError(
        fmt::format("a cutoff on the overlap is for matrices, by the {} method alone, and so without a check",
                    method_names(&MethodTraits::cuts_overlap)));
  if (options.spin) throw InputError("a fixed spin needs a Hamiltonian for each spin, as channels");
  if (!on_grid && options.basis > Basis::grid) {
    throw InputError(
        fmt::format("the {} basis needs a potential on a grid, and this problem is a matrix", name(options.basis)));
  }
}

Target checked_target(const DensityOptions& options, Index size) {
  Target target{.temperature = options.temperature};
  if (options.temperature > 0) target.smearing = options.smearing;
  if (const auto* mu = std::get_if<Mu>(&options.filling)) {
    if (!(std::abs(mu->value) <= 1e100))
      throw InputError(fmt::format("mu is {}; it must be finite, and at most 1e100", mu->value));
    target.mu = mu->value;
    return target;
  }
  const auto* electrons = std::get_if<Electrons>(&options.filling);
  const auto* states = std::get_if<States>(&options.filling);
  if (electrons == nullptr && states == nullptr) throw InputError("no filling was given; give mu, states or electrons");
  target.states = electrons != nullptr ? electrons->count / 2 : states->count;
  const std::string given = electrons != nullptr
                                ? fmt::format("{} electrons ({} states)", electrons->count, target.states)
                                : fmt::format("{} states", target.states);
  if (!(target.states >= 0 && target.states <= as_real(size))) {
    throw InputError(
        fmt::format("the filling is {}; the number of states must be from 0 to the size, {}", given, size));
  }
  if (target.temperature == 0 && target.states != std::round(target.states)) {
    throw InputError(
        fmt::format("the filling is {}, which leaves a state partly filled; that needs a temperature", given));
  }
  if (target.states == 0 || target.states == as_real(size))
    target = {.states = target.states};  // P does not depend on it
  return target;
}

template <class Scalar>
void share_out(Job<Scalar>& job, const Engine<Scalar>& engine) {
  DensityOptions& options = job.options;
  const bool has_columns = !job.source.is_shared() && !wants_whole_matrix(options);
  options.method = asked_method(options);
  if (options.method == Method::automatic) {
    const Method favoured = has_columns && options.temperature > 0 ? favoured_method(job) : Method::automatic;
    options.method = traits_of(favoured).shares_columns ? favoured : method_with(&MethodTraits::is_recursion);
  }
  const MethodTraits& method = traits_of(options.method);
  if (method.shares_columns ? !has_columns
                            : !method.is_recursion || options.format != Format::blocks || options.low_rank) {
    throw InputError(fmt::format(
        "over MPI the method must be auto, {}, in the blocks format and without low-rank storage, or {} for a problem "
        "that every rank holds, without a whole P; the others run on one machine",
        method_names(&MethodTraits::is_recursion), method_names(&MethodTraits::shares_columns)));
  }
  job.engine = engine;
}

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

template <class Scalar>
void present_frontier(const Frontier<Scalar>& frontier, const Job<Scalar>& job, DensityResult<Scalar>& result) {
  std::tie(result.homo, result.lumo) = std::tie(frontier.homo, frontier.lumo);
  for (Index k = 0; k < frontier.values.size(); ++k)
    result.frontier.push_back({frontier.values[k], frontier.occupations[k], frontier.residuals[k]});
  if (!job.options.frontier) return;
  Dense<Scalar> orbitals = frontier.vectors;
  if (job.source.is_scaled()) orbitals = job.source.scaling().asDiagonal() * orbitals;
  result.frontier_orbitals.assign(orbitals.data(), orbitals.data() + orbitals.size());
}

/// `solve_again`, if given, returns a deferred W for a level.
template <class Scalar>
DetailedResult<Scalar> present(const Job<Scalar>& job, Accepted<Scalar> accepted,
                               const std::function<Store<Scalar>(double)>& solve_again) {
  const DensityOptions& options = job.options;
  Solution<Scalar>& solution = accepted.solution;
  const Outcome& outcome = solution.outcome;
  const Measurement& measured = accepted.measurement;
  const double occupancy = std::holds_alternative<Electrons>(options.filling) ? 2 : 1;
  const GridHamiltonian* grid = job.source.grid();
  DetailedResult<Scalar> result;
  result.n = job.source.size();
  result.reduced_n = solution.reduced_size > 0 ? solution.reduced_size : result.n;
  result.method = accepted.method;
  if (grid != nullptr) result.basis = solution.basis;
  if (options.overlap_cutoff != 0) result.dropped = result.n - result.reduced_n;
  solution.density *= measured.count_scale;
  result.states = job.source.rows().sum(solution.density);
  result.mu = outcome.mu;
  result.band_energy = occupancy * outcome.band_energy;
  result.energy_error = occupancy * measured.energy_error;
  if (outcome.gap) std::tie(result.homo, result.lumo) = std::tie(outcome.gap->homo, outcome.gap->lumo);
  if (outcome.edges) std::tie(result.homo, result.lumo) = std::tie(outcome.edges->lower, outcome.edges->upper);
  if (solution.frontier) present_frontier(*solution.frontier, job, result);
  if (options.temperature > 0) {
    const double entropy = outcome.entropy.value_or(0);  // a series can leave a tiny one below zero
    result.entropy = options.smearing < Smearing::methfessel_paxton ? std::max(0.0, entropy) : entropy;
    result.entropy_error = measured.entropy_error;
    result.free_energy = result.band_energy - occupancy * options.temperature * result.entropy.value_or(0);
  }
  if (!traits_of(accepted.method).is_direct) result.iterations = outcome.iterations;
  result.multiplications = job.context.multiplications();
  result.flops = job.context.flops();
  for (const auto& output : matrix_outputs<Scalar>) {
    if (const auto& restricted = solution.on_pattern.*output.store) solution.matrices.*output.store = restricted;
  }
  result.error_estimate = measured.matrix_error;
  result.error_is_measured = measured.is_from_probes;
  if (measured.excess.energy > 1) {
    result.warning = fmt::format(
        "the density keeps the tolerance, but in a spectrum this wide rounding leaves the band energy uncertain by "
        "{:.2g}{}; cap any wall in the potential, or try another method",
        result.energy_error, result.entropy ? fmt::format(" and the entropy by {:.2g}", measured.entropy_error) : "");
  }

  warn_of_asymmetry(result, job.source.asymmetries(), options);

  solution.density *= occupancy / (grid != nullptr ? cell_volume(grid->problem().grid) : 1);
  result.density_norm = job.source.rows().norm(solution.density);
  result.density.assign(solution.density.begin(), solution.density.end());
  const RealVector& scaling = job.source.scaling();
  const Matrices<Scalar> matrices = solution.matrices.wrapped(
      [&](const Store<Scalar>& store) { return job.source.is_scaled() ? scaled_store(store, scaling) : store; });
  result.stored = matrices.density ? std::llround(matrices.density->stored()) : result.n;
  Store<Scalar> energy = options.low_rank && !options.energy_matrix ? nullptr : matrices.energy;
  if (options.density_matrix && !options.low_rank && !energy && solve_again) energy = solve_again(outcome.mu);
  for (const auto& output : matrix_outputs<Scalar>) {
    const Store<Scalar>& store = matrices.*output.store;
    if (store) store->memory_limit = options.control.memory_limit;
    if (options.*output.is_wanted)
      result.*output.result = Access::wrap(store, occupancy * measured.count_scale, options.control.threads,
                                           store == matrices.density ? energy : nullptr);
  }

  solution.memory.size = result.n;
  solution.memory.tolerance = options.tolerance;
  if (grid != nullptr) solution.memory.grid = grid->problem().grid;
  solution.memory.structure = job.source.structure();
  Access::memory(result.warm_start) = std::make_shared<const Memory>(std::move(solution.memory));
  result.outcome = outcome;
  result.stage_seconds = job.context.stage_seconds();
  return result;
}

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

void warn_of_asymmetry(DensitySummary& summary, std::array<double, 2> asymmetries, const DensityOptions& options) {
  const auto [of_hamiltonian, of_overlap] = asymmetries;
  const double width = summary.homo && summary.lumo ? *summary.lumo - *summary.homo
                                                    : (options.temperature > 0 ? 4 * options.temperature : infinity);
  const double effect = ((of_hamiltonian + std::abs(summary.mu) * of_overlap) / width + of_overlap) /
                        std::sqrt(std::max(summary.states, 1.0));
  if (!(effect > options.tolerance)) return;
  summary.warning += fmt::format(
      "{}the matrices are not quite Hermitian, and were averaged with their adjoints. The tolerance holds for the "
      "averages, but their two triangles differ by enough to move P by {:.2g}",
      summary.warning.empty() ? "" : ". Also, ", effect);
}

template <class Scalar>
Job<Scalar> make_job(Source<Scalar>& source, const DensityOptions& options, Context& context) {
  check_options(options, source.grid() != nullptr);
  Job<Scalar> job{source, options, checked_target(options, source.size()),
                  options.format == Format::psvd ? run_on_psvd<Scalar> : run_on_blocks<Scalar>, context};
  if (const Memory* memory = Access::memory(options.warm_start); memory != nullptr && memory->size == source.size())
    job.memory = *memory;
  source.adopt(job.memory.structure);
  return job;
}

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
  template Job<Scalar> make_job(Source<Scalar>&, const DensityOptions&, Context&);                                   \
  template CrossCheck cross_check(const Job<Scalar>&, const RealVector&, Method);                                    \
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

std::string_view name(Basis basis) {
  constexpr std::array<std::string_view, 6> names = {"auto",         "grid",         "coiflet",
                                                     "local-cosine", "multiwavelet", "local"};
  return names.at(static_cast<std::size_t>(basis));
}

std::string_view name(Format format) { return format == Format::blocks ? "blocks" : "psvd"; }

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

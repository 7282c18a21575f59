#include "solver/solve/presentation.hpp"

#include <fmt/format.h>

namespace rholet::detail {
namespace {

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

}  // namespace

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

template DetailedResult<double> present(const Job<double>&, Accepted<double>,
                                        const std::function<Store<double>(double)>&);
template DetailedResult<Complex> present(const Job<Complex>&, Accepted<Complex>,
                                         const std::function<Store<Complex>(double)>&);

}  // namespace rholet::detail

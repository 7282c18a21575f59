// The contour integral, by selected inversion of a band or on nested dissection.
#include "solver/projector/contour/contour.hpp"
#include "algebra/matrix/blocks/block_conversion.hpp"
#include "algebra/matrix/blocks/row_builder.hpp"
#include "solver/methods/method.hpp"
#include "solver/projector/pencil/band_energy.hpp"
#include "solver/result/on_pattern.hpp"

namespace rholet::detail {

namespace tuning {
/// The poles of a usual sweep.
constexpr double typical_poles = 18;
/// The counts of a usual search for the gap or for mu.
constexpr double typical_counts = 24;
/// The sweeps that filling by count takes at a temperature.
constexpr double sweeps_for_a_count = 3;
/// A sweep over a band costs this for each row, diagonal of H and diagonal of P.
constexpr double band_sweep_cost = 3000;
/// A row's overhead is that of this many further diagonals.
constexpr double band_overhead = 3;
/// All of P reaches about this many bandwidths.
constexpr double reach_of_p = 100;
/// The poles hold this many bands.
constexpr double bands_held = 16;
/// The poles of a sheet cost at least this many symbolic analyses.
constexpr double least_analyses = 4;
/// Up to this bandwidth a band can beat nested dissection.
constexpr Index thin_band = Index{4} * narrow_band;
/// A larger grid is not even ordered.
constexpr Index largest_grid_as_band = 100000;
}  // namespace tuning

namespace {

double band_sweep_cost(Index size, Index bandwidth, double diagonals) {
  return tuning::band_sweep_cost * as_real(size) * (as_real(bandwidth) + tuning::band_overhead) *
         (diagonals + tuning::band_overhead);
}

double sweeps_for(const Target& target) {
  return target.temperature > 0 && !target.mu ? tuning::sweeps_for_a_count : 1;
}

template <class Scalar>
Forecast forecast_on_band(const Job<Scalar>& job, Index bandwidth) {
  const double n = as_real(job.source.size());
  const double padded = as_real(bandwidth) + tuning::band_overhead;
  const double diagonals =
      wants_whole_matrix(job.options) ? std::min(n, tuning::reach_of_p * padded) : as_real(bandwidth);
  return {sweeps_for(job.target) * band_sweep_cost(job.source.size(), bandwidth, diagonals),
          tuning::bands_held * sizeof(Scalar) * n * padded};
}

template <class Scalar>
Forecast forecast_by_dissection(const Job<Scalar>& job) {
  const Context::Stage stage(job.context, "analysis");
  const SparsePencil<Scalar>& pencil = job.source.sparse();
  const bool searches = job.target.temperature == 0 || !job.target.mu || pencil.has_overlap();
  return {sweeps_for(job.target) * tuning::typical_poles * pencil.pole_cost() +
              (searches ? tuning::typical_counts * pencil.count_cost() : 0),
          2 * pencil.pole_bytes()};
}

template <class Scalar>
bool takes_band(const Job<Scalar>& job) {
  Source<Scalar>& source = job.source;
  if (wants_whole_matrix(job.options)) return true;
  if (job.options.energy_matrix || job.attempt > 0) return false;  // only the dissection can pivot
  if (source.is_narrow()) return true;
  if (source.least_bandwidth() >= tuning::thin_band || source.bandwidth() >= tuning::thin_band) return false;
  const Forecast band = forecast_on_band(job, source.bandwidth());
  return band.bytes < job.context.memory_limit() &&
         band.cost < source.analysis_cost() + forecast_by_dissection(job).cost;
}

template <class Scalar>
Truncated<BlockMatrix<Scalar>> blocks_from_band(const Band<Scalar>& band, double allowance) {
  const BlockLayout layout{band.cols(), band.cols()};
  const Index b = layout.block;
  return build_by_rows<Scalar>(layout, allowance, [&](Index i, RowBuilder<Scalar>& builder) {
    for (Index row = i * b; row < i * b + layout.extent(i); ++row) {
      for (Index column = row; column < std::min(band.cols(), row + band.rows()); ++column) {
        Scalar* values = builder.block(column / b);
        if (column / b == i) values[column % b + row % b * b] = band(column - row, row);
        values[row % b + column % b * b] = conjugate(band(column - row, row));
      }
    }
  });
}

template <class Scalar>
ProjectorRequest request_of(const Job<Scalar>& job) {
  ProjectorRequest request = job.request();
  if (job.memory.last_attempt) request.prior.mu = job.memory.last_attempt->mu;
  return request;
}

template <class Scalar>
Solution<Scalar> on_sparse_pattern(const Job<Scalar>& job) {
  const SparsePencil<Scalar>& pencil = job.source.sparse();
  job.context.require_memory(2 * pencil.pole_bytes(), "the contour method",
                             "use a smaller system, or the method sp2 with a looser tolerance or a higher temperature");
  auto found = contour_density(pencil, pencil_scale(pencil, job.source.bounds()), request_of(job),
                               job.options.energy_matrix ? Beyond::energy_matrix : Beyond::nothing, job.context);
  Solution<Scalar> solution{.outcome = std::move(found.outcome), .density = std::move(found.sum.density)};
  solution.aids = {.count_is_exact = true, .columns = MeasurementAids<Scalar>::Columns::pattern};
  solution.cost = found.sweeps * solution.outcome.iterations * pencil.pole_cost();
  const auto store = [&pattern = pencil.hamiltonian, &job](const Dense<Scalar>& values) {
    return csr_store<Scalar>(
        {pattern.size, pattern.row_starts, pattern.columns, {values.data(), values.data() + values.size()}},
        job.context.team());
  };
  if (job.options.on_pattern)
    solution.on_pattern = {store(found.sum.matrix),
                           job.options.energy_matrix ? store(found.sum.energy_matrix) : nullptr};
  return solution;
}

template <class Scalar>
Store<Scalar> band_on_pattern(const Band<Scalar>& band, const Ordering& order, const Pencil<Scalar>& pencil,
                              const Team& team) {
  CsrMatrix<Scalar> matrix = JointPattern<Scalar>(pencil).hamiltonian;
  const Ordering positions = positions_of(order, matrix.size);
  for (Index row = 0; row < matrix.size; ++row) {
    for (Index k = matrix.row_starts[row]; k < matrix.row_starts[row + 1]; ++k) {
      const Index i = positions[row];
      const Index j = positions[matrix.columns[k]];
      if (std::abs(i - j) < band.rows()) matrix.values[k] = i >= j ? band(i - j, j) : conjugate(band(j - i, i));
    }
  }
  return csr_store(std::move(matrix), team);
}

template <class Scalar>
Solution<Scalar> on_band(const Job<Scalar>& job) {
  job.context.require_memory(8 * sizeof(Scalar) * as_real(job.source.size()) * as_real(job.source.bandwidth() + 1),
                             "the contour method", "ask for P only on the pattern of H, or use the method sp2");
  const BandPencil<Scalar>& pencil = job.source.band();
  const bool whole = wants_whole_matrix(job.options);
  auto found = contour_density(pencil, pencil_scale(pencil, job.source.bounds()), request_of(job),
                               whole ? Beyond::whole_matrix : Beyond::nothing, job.context);
  Solution<Scalar> solution{.outcome = std::move(found.outcome), .density = std::move(found.sum.density)};
  Outcome& outcome = solution.outcome;
  solution.aids = {.count_is_exact = true, .columns = MeasurementAids<Scalar>::Columns::band};
  if (!whole && !(found.instability < job.aim / 4))
    throw Inconclusive("a band without pivoting is unstable at this filling; give a higher temperature");
  solution.cost = band_sweep_cost(pencil.size(), pencil.bandwidth(), as_real(found.sum.matrix.rows() - 1));
  if (job.options.on_pattern && job.options.density_matrix)
    solution.on_pattern = {band_on_pattern(found.sum.matrix, pencil.order, job.source.pencil(), job.context.team())};
  if (!whole) return solution;

  const auto matrix = blocks_from_band(found.sum.matrix, share::writing_out * job.aim * outcome.norm);
  if (outcome.norm > 0) outcome.error += matrix.error / outcome.norm;
  outcome.plain_energy.reset();  // the trace was taken before this truncation
  Matrices<Scalar> matrices{block_store(matrix.matrix)};
  if (job.options.energy_matrix) {
    BlockPencil<Scalar> blocks{blocks_from_band(pencil.hamiltonian, 0).matrix};
    if (pencil.has_overlap()) blocks.overlap = blocks_from_band(pencil.overlap, 0).matrix;
    matrices.energy = block_store(energy_matrix_on_blocks(blocks, matrix.matrix, outcome, job.aim, job.context));
  }
  solution.matrices = matrices.wrapped([&](const auto& store) { return reordered_store(store, pencil.order); });
  return solution;
}

template <class Scalar>
class ContourMethod final : public MethodUnit<Scalar> {
 public:
  ContourMethod()
      : MethodUnit<Scalar>(
            {.method = Method::contour, .name = "contour", .shares_columns = true, .needs_fermi_smearing = true}) {}

  /// The sample is the ordering of the rows, which the solve needs anyway.
  [[nodiscard]] Forecast forecast(const Job<Scalar>& job) const override {
    Source<Scalar>& source = job.source;
    if (source.has_nonlocal_term() || job.target.smearing != Smearing::fermi) return {};
    if (wants_whole_matrix(job.options)) {
      if (source.grid() != nullptr && source.size() > tuning::largest_grid_as_band && !source.is_narrow()) return {};
      Forecast guess = forecast_on_band(job, source.least_bandwidth());
      guess.sample_cost = 0;
      return guess;
    }
    if (source.is_narrow() && !job.options.energy_matrix) return forecast_on_band(job, source.bandwidth());
    return {.cost = tuning::least_analyses * source.analysis_cost(), .sample_cost = source.analysis_cost()};
  }

  [[nodiscard]] Forecast sampled_forecast(const Job<Scalar>& job, double /*allowance*/) const override {
    return takes_band(job) ? forecast_on_band(job, job.source.bandwidth()) : forecast_by_dissection(job);
  }

 private:
  [[nodiscard]] Solution<Scalar> solve(const Job<Scalar>& job) const override {
    return takes_band(job) ? on_band(job) : on_sparse_pattern(job);
  }
};

}  // namespace

template <class Scalar>
const MethodUnit<Scalar>& contour_method() {
  static const ContourMethod<Scalar> unit;
  return unit;
}

template const MethodUnit<double>& contour_method();
template const MethodUnit<Complex>& contour_method();

}  // namespace rholet::detail

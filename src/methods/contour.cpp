#include "projector/contour.hpp"
#include "matrix/blocks/block_conversion.hpp"
#include "matrix/blocks/row_builder.hpp"
#include "projector/band_energy.hpp"
#include "result/on_pattern.hpp"
#include "solve/choice.hpp"

namespace rholet::detail {
namespace {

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
  Solution<Scalar> solution{
      .outcome = std::move(found.outcome), .density = std::move(found.sum.density), .count_is_exact = true};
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
  Solution<Scalar> solution{
      .outcome = std::move(found.outcome), .density = std::move(found.sum.density), .count_is_exact = true};
  Outcome& outcome = solution.outcome;
  solution.cost = contour_cost(pencil.size(), pencil.bandwidth(), found.sum.matrix.rows() - 1);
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

}  // namespace

template <class Scalar>
Solution<Scalar> solve_by_contour(const Job<Scalar>& job) {
  return contour_takes_band(job) ? on_band(job) : on_sparse_pattern(job);
}

template Solution<double> solve_by_contour(const Job<double>&);
template Solution<Complex> solve_by_contour(const Job<Complex>&);

}  // namespace rholet::detail

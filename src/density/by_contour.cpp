#include "density/method_choice.hpp"
#include "matrix/block_conversion.hpp"
#include "matrix/row_builder.hpp"
#include "projector/band_energy.hpp"
#include "projector/contour.hpp"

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

}  // namespace

template <class Scalar>
Solution<Scalar> solve_by_contour(const Job<Scalar>& job) {
  job.context.require_memory(8 * sizeof(Scalar) * as_real(job.source.size()) * as_real(job.source.bandwidth() + 1),
                             "the contour method", "use the method sp2, which needs no narrow band");
  const BandPencil<Scalar>& pencil = job.source.band();
  const bool whole = job.options.density_matrix || job.options.energy_matrix;
  auto found = contour_density(pencil, pencil_scale(pencil, job.source.bounds()), job.request(), whole, job.context);
  Solution<Scalar> solution{
      .outcome = std::move(found.outcome), .density = std::move(found.density), .gap_is_from_inertia = true};
  Outcome& outcome = solution.outcome;
  solution.cost = contour_cost(pencil.size(), pencil.bandwidth(), found.matrix.rows() - 1);
  if (!whole) return solution;

  const auto matrix = blocks_from_band(found.matrix, share::writing_out * job.aim * outcome.norm);
  if (outcome.norm > 0) outcome.error += matrix.error / outcome.norm;
  outcome.plain_energy.reset();  // the trace was taken before this truncation
  Matrices<Scalar> matrices{block_store(matrix.matrix)};
  if (job.options.energy_matrix) {
    const double mean_energy = outcome.band_energy / std::max(solution.density.sum(), 1.0);
    matrices.energy = block_store(energy_matrix(matrix.matrix, blocks_from_band(pencil.hamiltonian, 0).matrix,
                                                mean_energy, job.aim, job.context));
  }
  solution.matrices = matrices.wrapped([&](const auto& store) { return reordered_store(store, pencil.order); });
  return solution;
}

template Solution<double> solve_by_contour(const Job<double>&);
template Solution<Complex> solve_by_contour(const Job<Complex>&);

}  // namespace rholet::detail

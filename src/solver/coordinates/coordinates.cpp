#include "solver/coordinates/coordinates.hpp"

#include "algebra/matrix/blocks/block_conversion.hpp"
#include "algebra/matrix/blocks/block_traffic.hpp"
#include "algebra/problem/slab_band.hpp"
#include "solver/basis/kept_basis.hpp"
#include "solver/coordinates/local_coordinates.hpp"
#include "solver/coordinates/rough_basis.hpp"

namespace rholet::detail {
namespace {

/// Of the own points. The last few go first, to fill the block that the member before has begun.
Ordering grid_order(const GridHamiltonian& grid) {
  if (grid.dimensions() == 1) return {};
  std::vector<Position> positions(grid.rows().own());
  for (Index point = 0; point < std::ssize(positions); ++point) {
    for (Index a = 2, rest = point; a >= 0; --a) {
      const auto& axis = grid.axis(static_cast<int>(a));
      positions[point][a] = as_real(rest % axis.points) * axis.spacing;
      rest /= axis.points;
    }
  }
  Ordering order = space_filling_order(positions, block_side);
  std::rotate(order.begin(), order.end() - wrap(-grid.rows().first(), block_side), order.end());
  return order;
}

BlockPencil<double> slab_in_blocks(const GridHamiltonian& grid, const Ordering& order) {
  Ordering positions = positions_of(order, grid.rows().own());
  for (std::int32_t& position : positions) position += static_cast<std::int32_t>(grid.rows().first());
  return {blocks_from_shared_rows(grid.own_rows(Triangles::both), grid.rows(), positions), {}, grid.rows()};
}

/// Sets the gap, if the counts are reliable, and then raises the lower bound.
template <class AnyBand>
void locate_by_inertia(const AnyBand& band, const Target& target, Interval bounds, Context& context, Prior& prior) {
  const auto gap = gap_by_inertia(band, target, bounds, context, prior.gap);
  if (!gap) return;
  prior.gap = gap;
  prior.gap_is_exact = true;
  // The bottom of a Coulomb well lies far below its lowest state, and a loose bound costs steps.
  if (const Interval filled{bounds.lower, gap->free.lower}; filled.width() > 0)
    prior.bounds.lower = bracket_eigenvalue(band, 1, filled, filled.width() / 8).lower;
}

}  // namespace

template <class Scalar>
Projected<Scalar> OwnCoordinates<Scalar>::project(const ProjectorRequest& request) {
  Projected<Scalar> projected{{}, request};
  projected.request.spends_slack = true;
  if (const auto* shared = job_.source.shared()) {
    projected.pencil = {shared->hamiltonian.own(), {}, job_.source.rows()};
    if (shared->overlap) projected.pencil.overlap = shared->overlap->own();
    return projected;
  }
  const Context::Stage stage(job_.context, "ordering");
  order_ = job_.source.grid() != nullptr ? grid_order(*job_.source.grid()) : job_.source.block_ordering().order;
  if constexpr (!is_complex<Scalar>) {
    if (job_.source.is_shared()) return {slab_in_blocks(*job_.source.grid(), order_), projected.request};
  }
  const Pencil<Scalar> pencil = job_.source.pencil();
  const auto in_blocks = [this](const CsrMatrix<Scalar>& matrix) {
    return blocks_from_csr(matrix, block_side, order_, job_.context.team());
  };
  projected.pencil.hamiltonian = in_blocks(pencil.hamiltonian);
  if (!job_.source.confirm_block_ordering(job_.context.team().sum(projected.pencil.hamiltonian.stored())))
    return project(request);
  if (pencil.overlap != nullptr) projected.pencil.overlap = in_blocks(*pencil.overlap);
  return projected;
}

template <class Scalar>
bool OwnCoordinates<Scalar>::holds_frozen_core() const {
  const WarmStates& states = job_.memory.states;
  return !states.get<RoughMemory>() && !states.get<LocalMemory>();
}

template <class Scalar>
Solution<Scalar> OwnCoordinates<Scalar>::expand(const Projected<Scalar>& projected,
                                                const EngineResult<Scalar>& result) {
  const auto& overlap = projected.pencil.overlap;
  const RowShare& rows = job_.source.rows();
  const Index n = rows.own();
  const Vectors<double> density =
      SharedBlocks<Scalar>(result.near, job_.context.team(), rows).diagonal_times(overlap ? &*overlap : nullptr);
  Solution<Scalar> solution{
      result.outcome, scatter_rows(density, order_, n),
      result.matrices.wrapped([this](const auto& store) { return reordered_store(store, order_); })};
  solution.outcome.error *= density_sensitivity(solution.density, rows);
  if (result.inverse_overlap) {
    solution.aids.inverse_overlap = [inverse = result.inverse_overlap, order = order_, n](const Vectors<Scalar>& x) {
      return scatter_rows(inverse(gather_rows(x, order)), order, n);
    };
  }
  return solution;
}

template <class Scalar>
Prior locate_gap(const Job<Scalar>& job) {
  Source<Scalar>& source = job.source;
  Prior prior{.gap = job.memory.gap};
  if (const auto& last_attempt = job.memory.last_attempt) {
    if (job.target.temperature > 0 && !prior.gap) prior.mu = last_attempt->mu;
    if (last_attempt->norm > 0) prior.norm = last_attempt->norm;
  }
  if (source.has_overlap()) return prior;
  if (source.grid() != nullptr) prior.bounds = source.bounds();
  const bool is_shared_line = source.is_shared() && source.grid() != nullptr && source.grid()->dimensions() == 1;
  if (job.target.temperature > 0 || !(is_shared_line || source.is_narrow())) return prior;

  const Context::Stage stage(job.context, "gap");
  if (is_shared_line) {
    locate_by_inertia(SlabBand(*source.grid()), job.target, source.bounds(), job.context, prior);
  } else {
    locate_by_inertia(source.band(), job.target, source.bounds(), job.context, prior);
    source.drop_band();
  }
  return prior;
}

double density_sensitivity(const RealVector& density, const RowShare& rows) {
  const double norm = rows.norm(density);
  const double largest = rows.team().largest(density.lpNorm<Eigen::Infinity>());
  return norm > 0 ? std::max(1.0, std::sqrt(largest * std::abs(rows.sum(density)) / 2) / norm) : 1;
}

template class OwnCoordinates<double>;
template class OwnCoordinates<Complex>;
template Prior locate_gap(const Job<double>&);
template Prior locate_gap(const Job<Complex>&);

}  // namespace rholet::detail

#include "density/coordinates.hpp"

#include "basis/subspace.hpp"
#include "matrix/block_conversion.hpp"

namespace rholet::detail {
namespace {

Ordering grid_order(const GridHamiltonian& grid) {
  if (grid.dimensions() == 1) return {};
  std::vector<Position> positions(grid.size());
  for (Index point = 0; point < grid.size(); ++point) {
    for (Index a = 2, rest = point; a >= 0; --a) {
      const auto& axis = grid.axis(static_cast<int>(a));
      positions[point][a] = as_real(rest % axis.points) * axis.spacing;
      rest /= axis.points;
    }
  }
  return space_filling_order(positions, tuning::block_side);
}

}  // namespace

template <class Scalar>
Projected<Scalar> OwnCoordinates<Scalar>::project(const ProjectorRequest& request) {
  Projected<Scalar> projected{{}, request};
  projected.request.spends_slack = true;
  if (const auto* shared = job_.source.shared()) {
    projected.pencil = {shared->hamiltonian, shared->overlap};
    return projected;
  }
  const Context::Stage stage(job_.context, "ordering");
  const Pencil<Scalar> pencil = job_.source.pencil();
  order_ = job_.source.grid() != nullptr ? grid_order(*job_.source.grid()) : job_.source.block_ordering().order;
  const auto in_blocks = [this](const CsrMatrix<Scalar>& matrix) {
    return blocks_from_csr(matrix, tuning::block_side, order_, job_.context.team());
  };
  projected.pencil.hamiltonian = in_blocks(pencil.hamiltonian);
  if (!job_.source.confirm_block_ordering(job_.context.team().sum(projected.pencil.hamiltonian.stored())))
    return project(request);
  if (pencil.overlap != nullptr) projected.pencil.overlap = in_blocks(*pencil.overlap);
  return projected;
}

template <class Scalar>
Solution<Scalar> OwnCoordinates<Scalar>::expand(const Projected<Scalar>& projected,
                                                const EngineResult<Scalar>& result) {
  const auto& overlap = projected.pencil.overlap;
  const Index n = job_.source.size();
  Vectors<double> density = diagonal_of_product(result.near, overlap ? &*overlap : nullptr);
  job_.context.team().sum(density.data(), density.size());
  Solution<Scalar> solution{
      result.outcome, scatter_rows(density, order_, n),
      result.matrices.wrapped([this](const auto& store) { return reordered_store(store, order_); })};
  solution.outcome.error *= density_sensitivity(solution.density);
  if (result.inverse_overlap) {
    solution.inverse_overlap = [inverse = result.inverse_overlap, order = order_, n](const Vectors<Scalar>& x) {
      return scatter_rows(inverse(gather_rows(x, order)), order, n);
    };
  }
  return solution;
}

template <class Scalar>
Prior locate_gap(const Job<Scalar>& job) {
  Source<Scalar>& source = job.source;
  Prior prior{.gap = job.memory.gap};
  if (const auto& lessons = job.memory.lessons) {
    if (job.target.temperature > 0 && !prior.gap) prior.mu = lessons->mu;
    if (lessons->norm > 0) prior.norm = lessons->norm;
  }
  if (source.has_overlap()) return prior;
  if (source.grid() != nullptr) prior.bounds = source.bounds();
  if (job.target.temperature > 0 || !source.is_narrow()) return prior;

  const Context::Stage stage(job.context, "gap");
  if (const auto gap = gap_by_inertia(source.band(), job.target, source.bounds(), job.context, prior.gap)) {
    prior.gap = gap;
    prior.gap_is_exact = true;
    // The bottom of a Coulomb well lies far below its lowest state, and a loose bound costs steps.
    if (const Interval filled{source.bounds().lower, gap->free.lower}; filled.width() > 0)
      prior.bounds.lower = bracket_eigenvalue(source.band(), 1, filled, filled.width() / 8).lower;
  }
  source.drop_band();
  return prior;
}

double density_sensitivity(const RealVector& density) {
  const double norm = density.norm();
  return norm > 0 ? std::max(1.0, std::sqrt(density.cwiseAbs().maxCoeff() * std::abs(density.sum()) / 2) / norm) : 1;
}

template class OwnCoordinates<double>;
template class OwnCoordinates<Complex>;
template Prior locate_gap(const Job<double>&);
template Prior locate_gap(const Job<Complex>&);

}  // namespace rholet::detail

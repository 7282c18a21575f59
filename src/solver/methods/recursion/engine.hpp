#pragma once

#include "algebra/matrix/blocks/block_conversion.hpp"
#include "solver/job/job.hpp"
#include "solver/projector/correction/purification.hpp"
#include "solver/projector/pencil/pencil.hpp"

namespace rholet::detail {

template <class Scalar, class Conversions, class Matrix>
FactorStart<Matrix> factor_start(const EngineRequest<Scalar>& request, const Conversions& format, const Matrix& overlap,
                                 Context& context) {
  const Context::Stage stage(context, "overlap");
  if constexpr (std::is_same_v<Matrix, BlockMatrix<Scalar>>) {
    if (auto start =
            request.factor ? warm_start(overlap, request.factor->overlap, request.factor->factor) : std::nullopt)
      return std::move(*start);
  }
  const auto [roots, norm] = inverse_diagonal_roots(*request.pencil.overlap, context.team());
  return cold_start(overlap, format.from_blocks(roots), norm);
}

/// P in blocks: by a correction of the request's anchor, or else by recurse(). Leaves in `result` what the next solve
/// can use.
template <class Scalar, class Recurse>
Projection<BlockMatrix<Scalar>> correct_or_recurse(const EngineRequest<Scalar>& request, const Recurse& recurse,
                                                   EngineResult<Scalar>& result, Context& context) {
  const auto& [hamiltonian, overlap, vector_rows] = request.pencil;
  const BlockMatrix<Scalar>* overlap_or_null = overlap ? &*overlap : nullptr;
  ProjectorRequest projector = request.projector;
  if (auto found = corrected(request.anchors, hamiltonian, overlap_or_null, projector, context)) {
    if (projector.purifies && !found->is_settled)
      purify(found->projection, overlap_or_null, projector.tolerance, context);
    std::tie(result.factor, result.anchors) = std::tie(request.factor, request.anchors);
    result.anchors.latest = std::make_shared<Anchor<Scalar>>(*found);
    return std::move(found->projection);
  }
  projector.wants_orthogonal_form = may_anchor(projector);
  const double flops_before = context.flops();
  Projection<BlockMatrix<Scalar>> projection = recurse(projector);
  if (projector.purifies) purify(projection, overlap_or_null, projector.tolerance, context);
  if (overlap && projection.factor)
    result.factor = std::make_shared<KeptFactor<Scalar>>(KeptFactor<Scalar>{*overlap, *projection.factor});
  if (!projection.orthogonal) return projection;
  result.anchors.latest = std::make_shared<Anchor<Scalar>>(
      Anchor<Scalar>{hamiltonian, overlap, projection, projector.tolerance, context.flops() - flops_before});
  if (projection.matrix.blocks_in_a_row() >= tuning::long_row) result.anchors.recursion = result.anchors.latest;
  return projection;
}

/// The body of every Engine. A format gives from_blocks(BlockMatrix) and store(matrix); and, unless its store holds
/// blocks, near(matrix). If it is copyable, its matrices may outlive the call.
template <class Scalar, class Conversions>
EngineResult<Scalar> run_engine(const EngineRequest<Scalar>& request, const Conversions& format, Context& context) {
  const auto hamiltonian = format.from_blocks(request.pencil.hamiltonian);
  using Matrix = std::remove_const_t<decltype(hamiltonian)>;
  constexpr bool can_freeze = std::is_constructible_v<AnyCore, Core<Matrix>>;

  std::optional<Matrix> overlap;
  if (request.pencil.overlap) overlap = format.from_blocks(*request.pencil.overlap);
  const Matrix* overlap_or_null = overlap ? &*overlap : nullptr;
  const Core<Matrix>* frozen = nullptr;
  if constexpr (can_freeze) frozen = std::get_if<Core<Matrix>>(&request.frozen_core);

  const auto recurse = [&](const ProjectorRequest& projector) {
    return overlap ? density_matrix(hamiltonian, *overlap, factor_start(request, format, *overlap, context), projector,
                                    context)
                   : density_matrix(hamiltonian, projector, frozen, context);
  };
  EngineResult<Scalar> result;
  Projection<Matrix> projection;
  if constexpr (std::is_same_v<Matrix, BlockMatrix<Scalar>>) {
    projection = correct_or_recurse(request, recurse, result, context);
  } else {
    projection = recurse(request.projector);
  }
  const Matrix& density = projection.matrix;
  result.outcome = with_band_energy(std::move(projection.outcome), density, hamiltonian, overlap_or_null,
                                    request.projector, context);
  result.core_was_frozen = projection.core_was_frozen;
  if constexpr (can_freeze) {
    if (projection.core) result.core = std::move(*projection.core);
  }

  const double tolerance = request.projector.tolerance;
  const double states = result.outcome.gap ? as_real(result.outcome.gap->states)
                                           : (overlap ? inner_product(density, *overlap) : density.trace());
  if (request.energy_matrix) {
    const auto [matrix, gain] =
        energy_matrix_for(result.outcome, states, density, hamiltonian, overlap_or_null,
                          projection.factor ? &*projection.factor : nullptr, tolerance, context);
    result.matrices.energy = format.store(matrix);
    result.outcome.energy_matrix_gain = gain;
  }
  if constexpr (std::is_copy_constructible_v<Conversions>) {
    if (projection.factor)
      result.inverse_overlap = [z = projection.factor->z](const Vectors<Scalar>& x) {
        return z.apply(z.apply(x, true));
      };
    if (!request.energy_matrix && result.outcome.gap) {
      const double mean_energy = result.outcome.band_energy / std::max(states, 1.0);
      result.matrices.energy = deferred_store<Scalar>(density.size(), [=](Context& later) {
        return format.store(energy_matrix(density, hamiltonian, mean_energy, tolerance, later));
      });
    }
  }
  if constexpr (requires { format.inverse_overlap(density); }) {
    if (projection.factor) result.inverse_overlap = format.inverse_overlap(projection.factor->z);
  }
  result.matrices.density = format.store(density);
  if constexpr (requires { format.near(density); }) {
    result.near = format.near(density);
  } else {
    result.near = *result.matrices.density->blocks();
  }
  return result;
}

}  // namespace rholet::detail

#pragma once

#include "density/job.hpp"
#include "matrix/block_conversion.hpp"
#include "projector/pencil.hpp"

namespace rholet::detail {

/// The body of every Engine. A format gives from_blocks(BlockMatrix) and store(matrix); and, unless its store holds
/// blocks, near(matrix).
template <class Scalar, class Conversions>
EngineResult<Scalar> run_engine(const EngineRequest<Scalar>& request, const Conversions& format, Context& context) {
  const auto hamiltonian = format.from_blocks(request.pencil.hamiltonian);
  using Matrix = std::remove_const_t<decltype(hamiltonian)>;
  constexpr bool can_freeze = std::is_constructible_v<AnyCore, Core<Matrix>>;
  std::optional<Matrix> overlap;
  if (request.pencil.overlap) overlap = format.from_blocks(*request.pencil.overlap);
  const Core<Matrix>* frozen = nullptr;
  if constexpr (can_freeze) frozen = std::get_if<Core<Matrix>>(&request.frozen_core);

  const auto factor_start = [&] {
    const Context::Stage stage(context, "overlap");
    const auto [roots, norm] = inverse_diagonal_roots(*request.pencil.overlap, context.team());
    return InverseFactor<Matrix>{format.from_blocks(roots), norm};
  };
  Projection<Matrix> projection =
      overlap ? density_matrix(hamiltonian, *overlap, factor_start(), request.projector, context)
              : density_matrix(hamiltonian, request.projector, frozen, context);
  const Matrix& density = projection.matrix;
  EngineResult<Scalar> result{.outcome = with_band_energy(std::move(projection.outcome), density, hamiltonian,
                                                          overlap ? &*overlap : nullptr, request.projector, context),
                              .inverse_overlap = std::move(projection.inverse_overlap),
                              .core_was_frozen = projection.core_was_frozen};
  if constexpr (can_freeze) {
    if (projection.core) result.core = std::move(*projection.core);
  }
  if (request.energy_matrix) {
    const double states = result.outcome.gap ? as_real(result.outcome.gap->states) : 0;
    const double mean_energy = result.outcome.band_energy / std::max(states, 1.0);
    result.matrices.energy =
        format.store(energy_matrix(density, hamiltonian, mean_energy, request.projector.tolerance, context));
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

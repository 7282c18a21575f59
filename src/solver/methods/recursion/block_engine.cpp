#include "solver/methods/recursion/engine.hpp"

namespace rholet::detail {
namespace {

template <class Scalar>
struct BlockFormat {
  static BlockMatrix<Scalar> from_blocks(const BlockMatrix<Scalar>& matrix) { return matrix; }
  static Store<Scalar> store(const BlockMatrix<Scalar>& matrix) { return block_store(matrix); }
};

}  // namespace

template <class Scalar>
EngineResult<Scalar> run_on_blocks(const EngineRequest<Scalar>& request, Context& context) {
  return run_engine(request, BlockFormat<Scalar>{}, context);
}

template <class Scalar>
BlockMatrix<Scalar> energy_matrix_on_blocks(const BlockPencil<Scalar>& pencil, const BlockMatrix<Scalar>& density,
                                            Outcome& outcome, double tolerance, Context& context) {
  const BlockMatrix<Scalar>* overlap = pencil.overlap ? &*pencil.overlap : nullptr;
  const double states = overlap != nullptr ? inner_product(density, *overlap) : density.trace();
  InverseFactor<BlockMatrix<Scalar>> factor;
  if (overlap != nullptr && !outcome.gap) {
    const auto [roots, norm] = inverse_diagonal_roots(*overlap);
    factor = inverse_factor(*overlap, cold_start(*overlap, roots, norm),
                            share::inverse_factor * tolerance * std::sqrt(std::max(states, 1.0)), context);
  }
  BlockMatrix<Scalar> matrix;
  std::tie(matrix, outcome.energy_matrix_gain) =
      energy_matrix_for(outcome, states, density, pencil.hamiltonian, overlap, &factor, tolerance, context);
  return matrix;
}

template BlockMatrix<double> energy_matrix_on_blocks(const BlockPencil<double>&, const BlockMatrix<double>&, Outcome&,
                                                     double, Context&);
template BlockMatrix<Complex> energy_matrix_on_blocks(const BlockPencil<Complex>&, const BlockMatrix<Complex>&,
                                                      Outcome&, double, Context&);
template EngineResult<double> run_on_blocks(const EngineRequest<double>&, Context&);
template EngineResult<Complex> run_on_blocks(const EngineRequest<Complex>&, Context&);

}  // namespace rholet::detail

#include "solver/methods/recursion/engine.hpp"

namespace rholet::detail {
namespace {

template <class Scalar>
struct PsvdFormat {
  const EngineRequest<Scalar>& request;

  static PsvdMatrix<Scalar> from_blocks(const BlockMatrix<Scalar>& matrix) { return PsvdMatrix<Scalar>(matrix); }
  [[nodiscard]] Store<Scalar> store(const PsvdMatrix<Scalar>& matrix) const {
    return std::make_shared<FormatStore<PsvdMatrix<Scalar>>>(
        matrix, share::negligible_entries * request.projector.tolerance * matrix.norm());
  }

  [[nodiscard]] BlockMatrix<Scalar> near(const PsvdMatrix<Scalar>& matrix) const {
    // An odd factor keeps blocks of H and S from cancelling.
    const auto& [hamiltonian, overlap, vector_rows] = request.pencil;
    return matrix.on_pattern(
        combine(hamiltonian, {.addend = overlap ? &*overlap : nullptr, .addend_scale = std::numbers::e}).matrix);
  }
};

}  // namespace

template <class Scalar>
EngineResult<Scalar> run_on_psvd(const EngineRequest<Scalar>& request, Context& context) {
  EngineRequest<Scalar> bounded = request;
  if (!request.pencil.overlap)
    bounded.projector.prior.bounds = spectral_bounds(request.pencil.hamiltonian, request.projector.prior);
  return run_engine(bounded, PsvdFormat<Scalar>{request}, context);
}

template EngineResult<double> run_on_psvd(const EngineRequest<double>&, Context&);
template EngineResult<Complex> run_on_psvd(const EngineRequest<Complex>&, Context&);

}  // namespace rholet::detail

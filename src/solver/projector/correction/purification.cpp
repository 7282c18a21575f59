#include "solver/projector/correction/purification.hpp"

#include "solver/projector/correction/sylvester.hpp"
#include "solver/projector/recursion/recursion.hpp"

namespace rholet::detail {

namespace share {
/// Each product may lose this share of the tolerance. These cuts enter the energy in first order. In water they leave a
/// fiftieth of its error, and finer ones cost more time.
constexpr double defect_products = 0.003;
/// The product that has the defect as a factor may lose this share of the defect.
constexpr double of_defect = 0.003;
}  // namespace share

// The defect D = PSP - P is the error among the filled states less that among the empty ones, so their sum is
// DSP + PSD - D.
template <class Scalar>
void purify(Projection<BlockMatrix<Scalar>>& projection, const BlockMatrix<Scalar>* overlap, double tolerance,
            Context& context) {
  using Matrix = BlockMatrix<Scalar>;
  const Context::Stage stage(context, "purification");
  Matrix& p = projection.matrix;
  const double norm = p.norm();
  if (!projection.outcome.gap || projection.outcome.gap->states == 0) return;
  const double allowance = share::defect_products * tolerance * norm;
  const double to_states = std::sqrt(as_real(projection.outcome.gap->states)) / norm;
  const Matrix sp =
      overlap != nullptr
          ? counted_product(*overlap, p, {.shape = Shape::general, .allowance = allowance * to_states}, context).matrix
          : p;
  const Matrix defect =
      counted_product(p, sp, {.addend = &p, .addend_scale = -1, .allowance = allowance}, context).matrix;
  const double loose = share::of_defect * defect.norm();
  const Matrix half = counted_product(defect, sp, {.shape = Shape::general, .allowance = loose}, context).matrix;
  const Matrix change =
      plus_adjoint(half, {.scale = -1, .addend = &defect, .addend_scale = 1, .allowance = loose}).matrix;
  p = combine(p, SumTerms<Matrix>{.addend = &change, .addend_scale = 1}).matrix;
  projection.outcome.error = std::hypot(projection.outcome.error, 2 * allowance / norm);
}

template void purify(Projection<BlockMatrix<double>>&, const BlockMatrix<double>*, double, Context&);
template void purify(Projection<BlockMatrix<Complex>>&, const BlockMatrix<Complex>*, double, Context&);

}  // namespace rholet::detail

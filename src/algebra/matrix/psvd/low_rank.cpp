#include "algebra/matrix/psvd/low_rank.hpp"

#include <utility>

#include "base/core/dense_product.hpp"
#include "base/core/lapack.hpp"

namespace rholet::detail {

template <class Scalar>
void LowRank<Scalar>::append(const Eigen::Ref<const Dense<Scalar>>& more_left,
                             const Eigen::Ref<const Dense<Scalar>>& more_right) {
  left.conservativeResize(Eigen::NoChange, left.cols() + more_left.cols());
  right.conservativeResize(Eigen::NoChange, left.cols());
  left.rightCols(more_left.cols()) = more_left;
  right.rightCols(more_left.cols()) = more_right;
}

template <class Scalar>
LowRank<Scalar> compressed(const Dense<Scalar>& matrix, double droppable, Tally& tally) {
  const auto svd = thin_svd(matrix);
  Index rank = svd.values.size();
  double dropped = 0;
  for (; rank > 0; --rank) {
    const double value = svd.values[rank - 1];
    if (dropped + square(value) > droppable && value > epsilon * svd.values[0]) break;
    dropped += square(value);
  }
  tally += {dropped, (is_complex<Scalar> ? 80 : 20) * as_real(matrix.size() * svd.values.size())};
  return {svd.left.leftCols(rank) * svd.values.head(rank).asDiagonal(), svd.right.leftCols(rank)};
}

template <class Scalar>
LowRank<Scalar> compressed(LowRank<Scalar> matrix, double droppable, Tally& tally) {
  if (matrix.rank() == 0) return matrix;
  const double flops_each = (is_complex<Scalar> ? 8 : 2) * matrix.stored();
  const Index rank = matrix.rank();
  const ThinQr<Scalar> left(std::move(matrix.left));
  const ThinQr<Scalar> right(std::move(matrix.right));
  const LowRank<Scalar> core =
      compressed<Scalar>(dense_product<Scalar>(left.r(), right.r(), Adjoint::right), droppable, tally);
  tally.flops += flops_each * as_real(rank + 2 * core.rank());
  return {left.q_times(core.left), right.q_times(core.right)};
}

#define RHOLET_INSTANTIATE(Scalar)                                           \
  template struct LowRank<Scalar>;                                           \
  template LowRank<Scalar> compressed(const Dense<Scalar>&, double, Tally&); \
  template LowRank<Scalar> compressed(LowRank<Scalar>, double, Tally&);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail

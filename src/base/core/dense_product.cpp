#include "base/core/dense_product.hpp"

namespace rholet::detail {

template <class Scalar>
void add_dense_product(Eigen::Ref<Dense<Scalar>> out, const DenseView<Scalar>& left, const DenseView<Scalar>& right,
                       Adjoint adjoint) {
  if (adjoint == Adjoint::none) out.noalias() += left * right;
  if (adjoint == Adjoint::left) out.noalias() += left.adjoint() * right;
  if (adjoint == Adjoint::right) out.noalias() += left * right.adjoint();
}

template <class Scalar>
Dense<Scalar> dense_product(const DenseView<Scalar>& left, const DenseView<Scalar>& right, Adjoint adjoint) {
  Dense<Scalar> out = Dense<Scalar>::Zero(adjoint == Adjoint::left ? left.cols() : left.rows(),
                                          adjoint == Adjoint::right ? right.rows() : right.cols());
  add_dense_product<Scalar>(out, left, right, adjoint);
  return out;
}

#define RHOLET_INSTANTIATE(Scalar)                                                                               \
  template void add_dense_product(Eigen::Ref<Dense<Scalar>>, const DenseView<Scalar>&, const DenseView<Scalar>&, \
                                  Adjoint);                                                                      \
  template Dense<Scalar> dense_product(const DenseView<Scalar>&, const DenseView<Scalar>&, Adjoint);
RHOLET_INSTANTIATE(float)
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(std::complex<float>)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail

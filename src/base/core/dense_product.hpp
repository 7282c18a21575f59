// Products of dense matrices, compiled once. Eigen would compile them afresh for each type of operand, which takes
// seconds each time.
#pragma once

#include "base/core/dense.hpp"

namespace rholet::detail {

/// Which factor of a product enters as its conjugate transpose.
enum class Adjoint { none, left, right };

/// Any block of a Dense. Other expressions are evaluated into a copy.
template <class Scalar>
using DenseView = Eigen::Ref<const Dense<Scalar>>;

/// out += left right, where `out` overlaps neither factor.
template <class Scalar>
void add_dense_product(Eigen::Ref<Dense<Scalar>> out, const DenseView<Scalar>& left, const DenseView<Scalar>& right,
                       Adjoint adjoint = Adjoint::none);

template <class Scalar>
Dense<Scalar> dense_product(const DenseView<Scalar>& left, const DenseView<Scalar>& right,
                            Adjoint adjoint = Adjoint::none);

}  // namespace rholet::detail

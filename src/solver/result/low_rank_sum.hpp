#pragma once

#include "solver/result/matrix_store.hpp"

namespace rholet::detail {

/// The weights with the least ones set to zero, which changes the sum below by up to `negligible`.
template <class Scalar>
RealVector significant_weights(const Dense<Scalar>& vectors, const RealVector& weights, double negligible) {
  const Eigen::ArrayXd sizes = weights.array().abs() * vectors.colwise().squaredNorm().transpose().array();
  return (sizes * std::sqrt(as_real(weights.size())) > negligible).select(weights, 0);
}

/// sparse + vectors diag(weights) vectors^H, where `sparse` reads its entries. Writing out the entries drops the least
/// of those, by at most the share `writing` of the norm. Both are taken after rows and columns have been multiplied by
/// `scaling`, if that is not empty.
template <class Scalar>
Store<Scalar> low_rank_sum(Store<Scalar> sparse, const Dense<Scalar>& vectors, const RealVector& weights,
                           double writing, const RealVector& scaling);

}  // namespace rholet::detail

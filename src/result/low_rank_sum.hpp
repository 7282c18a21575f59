#pragma once

#include "result/matrix_store.hpp"

namespace rholet::detail {

/// sparse + vectors diag(weights) vectors^H, where `sparse` reads its entries. The least weights are left out by up to
/// `negligible`, and writing out the entries drops the least of those by about `writing`, in the Frobenius norm.
template <class Scalar>
Store<Scalar> low_rank_sum(Store<Scalar> sparse, const Dense<Scalar>& vectors, const RealVector& weights,
                           double negligible, double writing);

}  // namespace rholet::detail

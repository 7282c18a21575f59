// The results of a shared problem, in the caller's numbering. Their vectors have the own given rows, and writing them
// out is collective.
#pragma once

#include "frontends/mpi/shared_order.hpp"
#include "solver/result/matrix_store.hpp"

namespace rholet::detail {

/// D `blocks` D, from the working order to the given one. `scaling` has the own given rows of D, if there is one.
template <class Scalar>
Store<Scalar> given_order_store(Store<Scalar> blocks, std::shared_ptr<const SharedOrder> order,
                                std::optional<RealVector> scaling);

/// The member's `rows` of the entries, with columns that count in the whole. They were taken from `whole`.
template <class Scalar>
Store<Scalar> own_rows_store(CsrMatrix<Scalar> own, const RowShare& rows, Store<Scalar> whole);

}  // namespace rholet::detail

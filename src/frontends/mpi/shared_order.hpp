// block_ordering() for rows that a team shares.
//
// Rows join their strongest neighbours in rounds, until the clusters are so few that one member can cut them into a
// compact part for each. Every member then orders the rows of its part, from their strongest ties alone.
#pragma once

#include "algebra/matrix/sparse.hpp"
#include "base/core/row_share.hpp"

namespace rholet::detail {

struct SharedOrder {
  RowShare given, working;  // the rows as the caller numbers them, and as the recursion does
  Ordering positions;       // of each own given row, among the working ones
  Ordering order;           // of each own working row, among the given ones
};

/// Collective. `hamiltonian` has the member's `rows`, with columns that count in the whole.
template <class Scalar>
SharedOrder shared_block_order(const CsrMatrix<Scalar>& hamiltonian, const RowShare& rows);

}  // namespace rholet::detail

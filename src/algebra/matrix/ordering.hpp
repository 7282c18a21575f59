// Orders of the rows that keep a matrix narrow, or its blocks full.
#pragma once

#include "algebra/matrix/sparse.hpp"

namespace rholet::detail {

namespace tuning {
/// The block rows of a panel, which a product runs together, so that they meet the same blocks in the cache.
constexpr int panel_rows = 8;
}  // namespace tuning

struct BandOrdering {
  Ordering order;
  Index bandwidth = 0;  // the largest |row - column| of an entry
};

/// The narrowest of the given order, the given order folded like a ring, and Cuthill and McKee's.
template <class Scalar>
BandOrdering band_ordering(const Pencil<Scalar>& pencil);

/// 0, n - 1, 1, n - 2, ...: this brings periodic corners into a band of twice the width.
Ordering folded_ring(Index size);

struct BlockOrdering {
  Ordering order;
  double reach = 0;  // the rows within three strong ties of a typical block: a guess at the width of P
};

/// Gathers strongly coupled rows into runs of `block`, unless the given order is about as good.
template <class Scalar>
BlockOrdering block_ordering(const Pencil<Scalar>& pencil, int block);

/// Its two halves. The entries of a row that reach its threshold are its strongest ties. They tell which rows belong
/// together, at a small part of the work that all would. Ties must be symmetric.
template <class Scalar>
RealVector tie_thresholds(const CsrMatrix<Scalar>& matrix);
template <class Scalar>
BlockOrdering ordering_of_ties(const CsrMatrix<Scalar>& ties, int block);

}  // namespace rholet::detail

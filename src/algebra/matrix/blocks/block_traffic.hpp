// Blocks on their way to and from the members that own their rows. Every function is collective.
#pragma once

#include <array>

#include "algebra/matrix/blocks/block_matrix.hpp"
#include "algebra/matrix/sparse.hpp"
#include "base/core/row_share.hpp"

namespace rholet::detail {

template <class Number>
struct BlockParcel {
  static constexpr int side = block_side;

  BlockParcel() = default;
  BlockParcel(Index i, Index j) : row(static_cast<std::int32_t>(i)), column(static_cast<std::int32_t>(j)) {}
  BlockParcel(Index i, Index j, const Number* from) : BlockParcel(i, j) {
    std::copy_n(from, values.size(), values.begin());
  }

  std::int32_t row = 0, column = 0;
  alignas(16) std::array<Number, std::size_t{side} * side> values{};
};

/// Sends outgoing[r] to member r, and returns the matrix of those that arrived. Parcels for one block add up.
template <class Scalar>
BlockMatrix<Scalar> deliver_blocks(const BlockLayout& layout, std::vector<std::vector<BlockParcel<Scalar>>> outgoing,
                                   const Team& team);

/// The member's own block rows of the sum of every member's `part`.
BlockMatrix<double> deal_rows(const BlockMatrix<double>& part, const Team& team);

/// The `wanted` blocks (i, j) of a matrix whose block rows the team shares.
BlockMatrix<double> fetch_blocks(const BlockMatrix<double>& own, const std::vector<std::pair<Index, Index>>& wanted,
                                 const Team& team);

/// The member's own block rows of a Hermitian matrix, from its `rows` of the entries, whose columns count in the whole.
/// Own row i moves to positions[i]. The upper triangle is used or, if `mirrored`, the lower one.
template <class Scalar>
BlockMatrix<Scalar> blocks_from_shared_rows(const CsrMatrix<Scalar>& own, const RowShare& rows,
                                            const Ordering& positions, bool mirrored = false);

}  // namespace rholet::detail

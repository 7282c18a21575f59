#pragma once

#include <boost/align/aligned_allocator.hpp>
#include <vector>

#include "algebra/matrix/blocks/block_matrix.hpp"
#include "base/core/threads.hpp"
#include "base/kernels/block_arithmetic.hpp"

namespace rholet::detail {

template <class Scalar>
using AlignedVector = std::vector<Scalar, boost::alignment::aligned_allocator<Scalar, Arena::alignment>>;

/// Accumulates one block row where it will stay, then truncates it; the next row reuses the dropped blocks.
/// One builder serves one thread.
template <class Scalar>
class RowBuilder {
 public:
  explicit RowBuilder(const BlockMatrix<Scalar>& target);

  [[nodiscard]] bool has(Index column) const { return blocks_[column] != nullptr; }
  /// The row's block in a column, zero at first.
  Scalar* block(Index column) {
    if (!has(column)) std::fill_n(blank_block(column), layout_.area(), Scalar{});
    return blocks_[column];
  }
  /// The block of a column that the row does not have yet, which the caller must overwrite.
  Scalar* blank_block(Index column);
  /// Spares commit() the sum of squares of the newest block, which must not change again unless it is the diagonal one.
  /// If the block is off by up to `doubt`, the caller counts that, and dropping it loses (norm + doubt)^2 - doubt^2.
  void know_square(double square, double doubt) {
    candidates_.back().square = square;
    candidates_.back().loss = square + 2 * std::sqrt(square) * doubt;
  }
  /// Adds factor * values, or factor * values^H, to a block.
  void add(Index column, double factor, const Scalar* values, bool adjoint = false);
  /// Adds factor * (block row `row` of `matrix`), as far as the target stores it.
  void add_row(Index row, double factor, const BlockMatrix<Scalar>& matrix);
  void add_identity(Index row, double factor);

  /// Stores the accumulated row and starts afresh. The smallest blocks off the diagonal are dropped while
  /// their losses, mirrors included, fit in `droppable`. Returns that sum.
  double commit(Index row, double droppable = 0);

 private:
  struct Candidate {
    Index column;
    double square = -1;  // negative until known
    double loss = 0;     // to the squared error, if it is dropped
  };

  BlockMatrix<Scalar> target_;
  BlockLayout layout_;
  std::vector<Scalar*> blocks_;  // by column
  std::vector<Candidate> candidates_;
  std::vector<Scalar*> spare_;
  Slab slab_;
  AlignedVector<Scalar> turned_;
};

/// Builds a matrix in parallel: fill(i, builder) accumulates block row i, and truncation takes at most `allowance`.
template <class Scalar, class Fill>
Truncated<BlockMatrix<Scalar>> build_by_rows(const BlockLayout& layout, double allowance, Fill fill) {
  const BlockMatrix<Scalar> matrix(layout);
  PerThread<RowBuilder<Scalar>> builders;
  const double dropped = parallel_sum(
      layout.block_rows(),
      [&](Index i) {
        RowBuilder<Scalar>& builder = builders.local(matrix);
        fill(i, builder);
        return builder.commit(i, square(allowance) / as_real(layout.block_rows()));
      },
      4);
  return {matrix, std::sqrt(dropped)};
}

}  // namespace rholet::detail

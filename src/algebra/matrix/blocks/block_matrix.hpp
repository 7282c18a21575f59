// The block-sparse matrix: dense square blocks with stored norms, on any pattern.
#pragma once

#include <boost/core/noinit_adaptor.hpp>
#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "algebra/matrix/algebra.hpp"
#include "base/core/index_set.hpp"
#include "base/core/memory.hpp"
#include "base/kernels/batch_kernel.hpp"
#include "base/kernels/block_size.hpp"

namespace rholet::detail {

namespace tuning {
/// From this many blocks in a row of both factors on, packing them pays.
constexpr double long_row = 30;
}  // namespace tuning

template <class Scalar>
class RowBuilder;
template <class Scalar>
class Sweep;

/// Blocks are column-major; those in the last row and column are padded with zeros.
struct BlockLayout {
  Index rows = 0, columns = 0;
  int block = block_side;          // a multiple of 4
  Shape shape = Shape::hermitian;  // Hermitian matrices hold the blocks on and above the diagonal

  [[nodiscard]] Index block_rows() const { return divide_up(rows, block); }
  [[nodiscard]] Index block_columns() const { return divide_up(columns, block); }
  [[nodiscard]] Index area() const { return Index{block} * block; }
  /// The rows of block row `i` that are not padding.
  [[nodiscard]] Index extent(Index i) const { return std::min<Index>(block, rows - i * block); }
  /// How many times the stored block (i, j) stands in the matrix.
  [[nodiscard]] double copies(Index i, Index j) const { return shape == Shape::hermitian && i != j ? 2 : 1; }
};

template <class ScalarType>
class BlockMatrix {
 public:
  using Scalar = ScalarType;

  /// A stored block, as seen from a block row (`index` is its column) or from a block column (`index` is its row).
  struct Block {
    Index index;
    double norm;
    const Scalar* values;
  };

  BlockMatrix() = default;
  /// A zero matrix, for RowBuilder to fill before anything reads it.
  explicit BlockMatrix(const BlockLayout& layout, double byte_limit = infinity);

  [[nodiscard]] const BlockLayout& layout() const { return storage_->layout; }
  [[nodiscard]] Index size() const { return layout().rows; }
  [[nodiscard]] bool is_hermitian() const { return layout().shape == Shape::hermitian; }

  /// The stored blocks of a block row, by ascending column.
  [[nodiscard]] std::span<const Block> row(Index i) const { return storage_->rows[i]; }
  /// The stored blocks of a block column, by ascending row, less the diagonal one of a Hermitian matrix.
  [[nodiscard]] std::span<const Block> column(Index j) const { return storage_->columns[j]; }
  /// Builds the index behind column(). Call it before parallel work does.
  void index_columns() const;
  /// The stored block (i, j), or null.
  [[nodiscard]] const Scalar* find(Index i, Index j) const;
  /// One entry, whether it is stored, mirrored or dropped.
  [[nodiscard]] Scalar at(Index row, Index column) const {
    if (is_hermitian() && row > column) return conjugate(at(column, row));
    const Index b = layout().block;
    const Scalar* values = find(row / b, column / b);
    return values != nullptr ? values[row % b + column % b * b] : Scalar{};
  }

  /// Calls visit(block, mirrored) along block row i of the whole matrix, or of its adjoint, by ascending column.
  /// A mirrored block stands for its own conjugate transpose.
  template <class Visit>
  void for_each_in_row(Index i, bool adjoint, Visit visit) const {
    if (is_hermitian() || adjoint) {
      for (const Block& block : column(i)) visit(block, true);
    }
    if (is_hermitian() || !adjoint) {
      for (const Block& block : row(i)) visit(block, false);
    }
  }

  /// Calls visit(column, value) for the nonzero entries of one row. It needs index_columns().
  template <class Visit>
  void for_each_in_line(Index line, Visit visit) const {
    const Index b = layout().block;
    for_each_in_row(line / b, false, [&](const Block& block, bool mirrored) {
      for (Index k = 0; k < std::min(b, layout().columns - block.index * b); ++k) {
        const Scalar value = mirrored ? conjugate(block.values[k + line % b * b]) : block.values[line % b + k * b];
        if (value != 0.0) visit(block.index * b + k, value);
      }
    });
  }

  /// The square matrix of these block rows and columns. It shares the numbers of this one.
  [[nodiscard]] BlockMatrix restricted_to(const IndexSet& blocks) const;

  [[nodiscard]] double trace() const;
  [[nodiscard]] double norm() const;
  [[nodiscard]] double stored() const;
  /// On average, mirrors included.
  [[nodiscard]] double blocks_in_a_row() const {
    return (is_hermitian() ? 2 : 1) * stored() / as_real(layout().area() * layout().block_rows());
  }
  [[nodiscard]] double bytes() const { return stored() * (sizeof(Scalar) + sizeof(Block) / as_real(layout().area())); }
  [[nodiscard]] Interval bounds() const;
  [[nodiscard]] Vectors<Scalar> apply(const Vectors<Scalar>& vectors, bool adjoint = false) const;

 private:
  friend class RowBuilder<Scalar>;
  friend class Sweep<Scalar>;

  using Blocks = std::vector<Block, boost::noinit_adaptor<std::allocator<Block>>>;
  /// Points the columns from `first` to `end` into the list that it returns.
  [[nodiscard]] Blocks index_columns(Index first, Index end) const;

  struct Storage {
    BlockLayout layout;
    Arena arena;
    std::vector<std::span<const Block>> rows;
    std::vector<std::size_t> chunks_after_leg;  // of the sweep that made it, if one did
    std::vector<double> row_squares;            // mirrors included
    std::once_flag columns_indexed;
    std::vector<std::span<const Block>> columns;
    std::vector<Blocks> column_blocks;
    std::shared_ptr<const Storage> lender;  // of the numbers, if this is a restriction
    std::vector<std::vector<Block>> borrowed_rows;
  };
  std::shared_ptr<Storage> storage_;
};

/// The tuned product. Each block row spends an equal part of the allowance, on skipped block products and on dropped
/// blocks. The result does not depend on the number of threads.
template <class Scalar>
Truncated<BlockMatrix<Scalar>> multiply(const BlockMatrix<Scalar>& left, const BlockMatrix<Scalar>& right,
                                        const ProductTerms<BlockMatrix<Scalar>>& terms,
                                        KernelKind kernel = KernelKind::fastest);

template <class Scalar>
Truncated<BlockMatrix<Scalar>> combine(const BlockMatrix<Scalar>& matrix, const SumTerms<BlockMatrix<Scalar>>& terms);

/// The matrices of these two must have one layout.
template <class Scalar>
double distance(const BlockMatrix<Scalar>& first, const BlockMatrix<Scalar>& second);
template <class Scalar>
double inner_product(const BlockMatrix<Scalar>& first, const BlockMatrix<Scalar>& second);

}  // namespace rholet::detail

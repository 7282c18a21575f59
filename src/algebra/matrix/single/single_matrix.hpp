// An iterate of SP2 in single precision, held as its own square wants to read it.
#pragma once

#include "algebra/matrix/blocks/block_matrix.hpp"
#include "base/kernels/single_kernel.hpp"

namespace rholet::detail {

/// A real symmetric matrix with entries of up to about 1. It holds both triangles, in the memory that one takes in
/// double precision. Like every format it is immutable and cheap to copy.
class SingleMatrix {
 public:
  struct Block {
    float norm;
    float tail;  // the sum of norm^2 from this block to the end of its row
    std::int32_t column;
    const float* values;  // in tiles
  };

  /// The blocks must be of block_side.
  explicit SingleMatrix(const BlockMatrix<double>& matrix);

  [[nodiscard]] const BlockLayout& layout() const { return storage_->layout; }
  /// The diagonal block, and then the others by falling norm. A block of norm 0 lies behind the end.
  [[nodiscard]] std::span<const Block> row(Index i) const { return storage_->rows[i]; }

  [[nodiscard]] double trace() const;
  [[nodiscard]] double norm() const;
  /// The numbers in one triangle.
  [[nodiscard]] double stored() const;

  /// scale A + shift I in double precision. The terms must have no addend.
  [[nodiscard]] BlockMatrix<double> in_blocks(const SumTerms<BlockMatrix<double>>& terms) const;

 private:
  friend class SquareAssembly;

  struct Storage {
    BlockLayout layout;
    Arena arena;
    std::vector<std::span<const Block>> rows;
  };
  explicit SingleMatrix(const BlockLayout& layout);
  /// Sorts `blocks`, of which the first is the diagonal one, and keeps them as row i.
  void set_row(Index i, std::span<const Block> blocks, Slab& slab) const;

  std::shared_ptr<Storage> storage_;
};

}  // namespace rholet::detail

// The right factor of a product with long rows: in few digits, with each row's blocks in order of falling norm.
// The products of one left block that pass a threshold are then the first ones of a row, and the rest are never seen.
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "algebra/matrix/blocks/block_matrix.hpp"
#include "base/kernels/short_kernel.hpp"

namespace rholet::detail {

template <class Scalar>
class SortedRows {
 public:
  struct Block {
    float norm;  // times factor(), like the numbers themselves
    float tail;  // the sum of norm^2 from this block to the end of its run
    std::int32_t column;
    bool mirrored;
    const Scalar* values;  // in double precision, as the matrix holds them
  };
  /// The blocks of one row in one range of columns. A block of norm 0 follows the last.
  struct Run {
    const Block* blocks = nullptr;
    std::int32_t count = 0;
    std::int32_t singles = 0;  // the first so many are in single precision
    const float* packed = nullptr;
    const short_kernel::Block* shorts = nullptr;  // of all, if they are real

    /// How many blocks have at least this norm.
    [[nodiscard]] std::int32_t count_above(float least) const {
      return static_cast<std::int32_t>(
          std::partition_point(blocks, blocks + count, [least](const Block& block) { return block.norm >= least; }) -
          blocks);
    }
  };

  /// The rows of `matrix`, or of its adjoint, cut into `ranges` of columns.
  SortedRows(const BlockMatrix<Scalar>& matrix, bool adjoint, Index ranges);

  /// Makes the copies. Of real blocks only those from this norm on get one in single precision.
  void pack(float least_single);

  [[nodiscard]] double factor() const { return factor_; }
  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index ranges() const { return ranges_; }
  [[nodiscard]] Index range_of(Index column) const { return column / range_width_; }
  [[nodiscard]] const Run& run(Index row, Index range) const { return runs_[range * rows_ + row]; }

  [[nodiscard]] float largest_norm(Index row) const {
    float largest = 0;
    for (Index range = 0; range < ranges_; ++range) largest = std::max(largest, run(row, range).blocks->norm);
    return largest;
  }

 private:
  Index rows_, ranges_, range_width_;
  double factor_;
  Arena arena_;
  std::vector<Run> runs_;
};

/// The factor that takes a matrix's norm to the middle of the upper half of single precision's range.
template <class Scalar>
double single_precision_factor(const BlockMatrix<Scalar>& matrix) {
  return 1e8 / matrix.norm();
}

}  // namespace rholet::detail

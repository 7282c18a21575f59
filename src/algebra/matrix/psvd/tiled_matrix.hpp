// Section 3.2's last step: far from the diagonal only the highest states are left, so those parts of P have low rank.
#pragma once

#include <vector>

#include "algebra/matrix/blocks/block_matrix.hpp"
#include "algebra/matrix/psvd/low_rank.hpp"
#include "base/core/record.hpp"

namespace rholet::detail {

/// A Hermitian block matrix, in which each square tile of blocks is a truncated SVD where that is smaller.
template <class ScalarType>
class TiledMatrix {
 public:
  using Scalar = ScalarType;

  /// Takes at most `allowance` from the matrix, in the Frobenius norm.
  TiledMatrix(const BlockMatrix<Scalar>& matrix, double allowance);
  explicit TiledMatrix(const Record& record);

  [[nodiscard]] Record record() const;
  [[nodiscard]] Index size() const { return near_.size(); }
  [[nodiscard]] double stored() const;
  [[nodiscard]] double error() const { return error_; }
  [[nodiscard]] Vectors<Scalar> apply(const Vectors<Scalar>& vectors) const;
  [[nodiscard]] Scalar at(Index row, Index column) const;
  /// Back in blocks, of which the smallest are dropped within `allowance`.
  [[nodiscard]] BlockMatrix<Scalar> to_blocks(double allowance) const;

 private:
  struct Tile {
    Index column;  // of its first entry
    LowRank<Scalar> factors;
  };
  static constexpr Index blocks_per_tile = 8;

  BlockMatrix<Scalar> near_;
  std::vector<std::vector<Tile>> far_;  // by row of tiles
  double error_ = 0;
};

template <class Scalar>
Record record_of(const TiledMatrix<Scalar>& matrix) {
  return matrix.record();
}

}  // namespace rholet::detail

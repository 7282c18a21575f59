#pragma once

#include <functional>

#include "matrix/block_matrix.hpp"

namespace rholet::detail {

/// Orthonormal functions on a grid, far fewer than its points: the rows of a matrix W.
class GridBasis {
 public:
  GridBasis() = default;
  GridBasis(const GridBasis&) = delete;
  GridBasis& operator=(const GridBasis&) = delete;
  virtual ~GridBasis() = default;

  [[nodiscard]] virtual Index size() const = 0;
  [[nodiscard]] virtual Index grid_size() const = 0;

  /// W x and W^T y.
  [[nodiscard]] virtual Vectors<double> from_grid(const Vectors<double>& vectors) const = 0;
  [[nodiscard]] virtual Vectors<double> to_grid(const Vectors<double>& vectors) const = 0;

  /// diag(W^T P W), as a sum over the blocks that `matrix` stores.
  [[nodiscard]] virtual RealVector diagonal_on_grid(const BlockMatrix<double>& matrix) const = 0;

  /// W itself.
  [[nodiscard]] virtual BlockMatrix<double> synthesis_matrix() const = 0;

  /// Reads single entries of W^T P W, and refers to `matrix`. Empty if too many functions meet in a point.
  [[nodiscard]] virtual std::function<double(Index, Index)> entry_reader(const BlockMatrix<double>& /*matrix*/) const {
    return {};
  }
};

}  // namespace rholet::detail

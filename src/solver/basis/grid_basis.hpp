#pragma once

#include <functional>

#include "algebra/matrix/blocks/block_matrix.hpp"
#include "base/core/record.hpp"
#include "base/core/row_share.hpp"

namespace rholet::detail {

/// Orthonormal functions on a grid, far fewer than its points: the rows of a matrix W.
/// On a grid in slabs each member has the functions of its own slab, and the operations are collective.
class GridBasis {
 public:
  GridBasis() = default;
  GridBasis(const GridBasis&) = delete;
  GridBasis& operator=(const GridBasis&) = delete;
  virtual ~GridBasis() = default;

  /// The functions that this member has.
  [[nodiscard]] virtual const RowShare& rows() const = 0;
  [[nodiscard]] Index size() const { return rows().size(); }
  [[nodiscard]] virtual Index grid_size() const = 0;
  /// The numbers of the functions that were computed for the problem, on all members. A fixed transform has none.
  [[nodiscard]] virtual double stored() const = 0;
  /// For a whole grid.
  [[nodiscard]] virtual Record record() const = 0;

  /// W x and W^T y.
  [[nodiscard]] virtual Vectors<double> from_grid(const Vectors<double>& vectors) const = 0;
  [[nodiscard]] virtual Vectors<double> to_grid(const Vectors<double>& vectors) const = 0;

  /// W^T P^2 W, which refers to this basis. On the empty states its error is the square of P's.
  template <class Projector>
  [[nodiscard]] auto squared_on_grid(Projector apply) const {
    return [this, apply](const Vectors<double>& x) { return to_grid(apply(apply(from_grid(x)))); };
  }

  /// diag(W^T P W) on the own points. On a whole grid it is a sum over the blocks that `matrix` stores.
  [[nodiscard]] virtual RealVector diagonal_on_grid(const BlockMatrix<double>& matrix) const = 0;
  /// The same for a matrix whose block rows `team` shares.
  [[nodiscard]] RealVector density_of(const BlockMatrix<double>& matrix, const Team& team) const {
    RealVector density = diagonal_on_grid(matrix);
    if (rows().is_whole()) team.sum(density.data(), density.size());
    return density;
  }

  /// W itself. This and the next need a whole grid.
  [[nodiscard]] virtual BlockMatrix<double> synthesis_matrix() const = 0;

  /// Reads single entries of W^T P W, and refers to `matrix`. Empty if too many functions meet in a point.
  [[nodiscard]] virtual std::function<double(Index, Index)> entry_reader(const BlockMatrix<double>& /*matrix*/) const {
    return {};
  }
};

}  // namespace rholet::detail

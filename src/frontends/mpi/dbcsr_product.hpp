// One product on DBCSR, from and to each rank's block rows.
#pragma once

#include "algebra/matrix/blocks/row_builder.hpp"
#include "frontends/mpi/dbcsr_handle.hpp"

namespace rholet::detail {

/// What the products of matrices of one size share. Making and destroying it are collective.
struct DbcsrGrid {
  DbcsrGrid(const Ranks& all, Index size) : ranks(all), block_rows(divide_up(size, block_side)) {}

  const Ranks& ranks;
  Index block_rows;
  /// The most bundles that one block row of a right factor can fill.
  Index bundles = ranks.grid_columns() * divide_up(block_rows, blocks_in_a_bundle* ranks.grid_columns());
  DbcsrDistribution tiles{ranks, block_rows, blocks_along_a_tile, divide_up(block_rows, blocks_along_a_tile)};
  DbcsrDistribution left_bundles{ranks, block_rows, blocks_in_a_bundle, block_rows};
  DbcsrDistribution right_bundles{ranks, block_rows, 1, bundles};
  DbcsrDistribution pairs_of_bundles{ranks, block_rows, blocks_in_a_bundle, bundles};

  /// What the last Hermitian and the last general product have shown: the error of the skipped products, over the root
  /// of the sum of their squares.
  std::array<double, 2> skipping_gain = {0.7, 0.7};
  /// False once DBCSR has shown that it does not call our kernel.
  bool takes_our_kernel = true;
};

template <class Scalar>
struct DbcsrProduct {
  const BlockMatrix<Scalar>&left, &right;
  std::array<double, 2> norms;  // of the whole factors
  Adjoint adjoint;
  Shape shape;
  double scale;
  std::function<void(Index, RowBuilder<Scalar>&)> add_rest;  // to each of the rank's own rows of the result
  double skippable = 0;  // the root of the sum of the squares of the block products that may be skipped
  double droppable = 0;  // the norm of the blocks that may be dropped
  bool single_precision = false;

  /// DBCSR compares norms in single precision, so each factor is divided by the norm of its rows.
  [[nodiscard]] double row_norm(int k) const { return norms[k] > 0 ? norms[k] / std::sqrt(as_real(left.size())) : 1; }
  /// From the product of those to the result.
  [[nodiscard]] double unit() const { return scale * row_norm(0) * row_norm(1); }
  [[nodiscard]] BlockLayout layout() const { return {left.size(), left.size(), block_side, shape}; }
};

/// Both are collective. The flops are this rank's, and the error is that of the blocks which it dropped.
template <class Scalar>
Truncated<BlockMatrix<Scalar>> product_by_blas(const DbcsrGrid& grid, const DbcsrProduct<Scalar>& product);
/// Several times faster. None if DBCSR does not call our kernel.
std::optional<Truncated<BlockMatrix<double>>> product_by_our_kernel(const DbcsrGrid& grid,
                                                                    const DbcsrProduct<double>& product);

}  // namespace rholet::detail

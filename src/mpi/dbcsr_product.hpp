// One product on DBCSR, from and to each rank's block rows.
#pragma once

#include "matrix/row_builder.hpp"
#include "mpi/ranks.hpp"

namespace rholet::detail {

/// How DBCSR deals matrices of one size over the grid of ranks. Its blocks hold several of ours along each side, since
/// without LIBXSMM it calls BLAS once for each pair. Making and destroying it are collective.
class DbcsrGrid {
 public:
  DbcsrGrid(const Ranks& ranks, Index size);
  DbcsrGrid(const DbcsrGrid&) = delete;
  DbcsrGrid& operator=(const DbcsrGrid&) = delete;
  ~DbcsrGrid();

  [[nodiscard]] const Ranks& ranks() const { return ranks_; }
  [[nodiscard]] const std::vector<int>& block_sizes() const { return block_sizes_; }
  [[nodiscard]] void* distribution() const { return distribution_; }

  /// What the last Hermitian and the last general product have shown: the error in a block row, over the filter.
  std::array<double, 2> error_over_filter = {2, 2};

 private:
  const Ranks& ranks_;
  std::vector<int> block_sizes_;
  void* distribution_ = nullptr;
};

template <class Scalar>
struct DbcsrProduct {
  const BlockMatrix<Scalar>&left, &right;
  std::array<double, 2> norms;  // of the whole factors
  Adjoint adjoint;
  Shape shape;
  double scale;
  std::function<void(Index, RowBuilder<Scalar>&)> add_rest;  // to each of the rank's own rows of the result
  double filter = 0;     // DBCSR drops its blocks under this norm, and skips far smaller products
  double allowance = 0;  // for dropping our own blocks
  bool single_precision = false;
};

/// Collective. The flops are this rank's, and the error is not known.
template <class Scalar>
Truncated<BlockMatrix<Scalar>> dbcsr_product(const DbcsrGrid& grid, const DbcsrProduct<Scalar>& product);

}  // namespace rholet::detail

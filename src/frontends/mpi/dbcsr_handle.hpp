// Our hold on DBCSR's distributions and matrices.
#pragma once

#include <vector>

#include "algebra/matrix/algebra.hpp"
#include "frontends/mpi/ranks.hpp"

namespace rholet::detail {

/// DBCSR spends time on each of its blocks, so these hold several of ours. A dense tile has this many along a side.
constexpr Index blocks_along_a_tile = 2;
/// A bundle for our kernel holds this many.
constexpr Index blocks_in_a_bundle = 6;
static_assert(Team::run % blocks_along_a_tile == 0 && Team::run % blocks_in_a_bundle == 0);

/// DBCSR counts a rank's elements in 32 bits. Throws ResourceError past that.
void require_32_bit_elements(double elements);

/// How DBCSR's blocks are dealt over the grid of ranks. Making and destroying it are collective.
class DbcsrDistribution {
 public:
  /// Each row stands for `height` of our block rows, and lies in the grid's row of the rank that owns them. Columns are
  /// dealt one by one, or a narrow band would load only the grid's diagonal.
  DbcsrDistribution(const Ranks& ranks, Index block_rows, Index height, Index columns);
  DbcsrDistribution(const DbcsrDistribution&) = delete;
  DbcsrDistribution& operator=(const DbcsrDistribution&) = delete;
  ~DbcsrDistribution();

  [[nodiscard]] const Ranks& ranks() const { return ranks_; }
  [[nodiscard]] int rows() const { return static_cast<int>(by_row_.size()); }
  [[nodiscard]] int columns() const { return static_cast<int>(by_column_.size()); }
  [[nodiscard]] int owner(Index row, Index column) const {
    return by_row_[row] * ranks_.grid_columns() + by_column_[column];
  }
  [[nodiscard]] void* handle() const { return handle_; }

 private:
  const Ranks& ranks_;
  std::vector<int> by_row_, by_column_;
  void* handle_ = nullptr;
};

/// A matrix in DBCSR, for the time of one product. Every operation is collective.
template <class Number>
class DbcsrHandle {
 public:
  using Place = std::pair<int, int>;
  struct LocalBlock {
    Place place;
    Number* values;
    bool transposed;  // as DBCSR may leave a block of a symmetric product
  };

  /// Each block holds `height` x `width` numbers. A symmetric matrix keeps and computes one triangle.
  DbcsrHandle(const DbcsrDistribution& distribution, int height, int width, bool is_symmetric = false);
  DbcsrHandle(const DbcsrHandle&) = delete;
  DbcsrHandle& operator=(const DbcsrHandle&) = delete;
  ~DbcsrHandle();

  /// The rank that must hold the block.
  [[nodiscard]] int owner(Place place) const;
  /// Makes zero blocks at these places, which may repeat, and returns blocks().
  std::vector<LocalBlock> reserve(std::vector<Place> places);
  /// This rank's, sorted by place.
  [[nodiscard]] std::vector<LocalBlock> blocks() const;

  /// Becomes op(left) op(right), and returns the mean of the ranks' flops. DBCSR drops the blocks of the result under
  /// the norm `filter`, and skips the products under that over the blocks in the left factor's row.
  double multiply(const DbcsrHandle& left, const DbcsrHandle& right, Adjoint adjoint, double filter);

 private:
  const Ranks& ranks_;
  bool is_symmetric_;
  double block_elements_, elements_ = 0;
  void* matrix_ = nullptr;
};

}  // namespace rholet::detail

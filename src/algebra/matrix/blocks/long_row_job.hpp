// What all threads of a product with long rows share.
#pragma once

#include "algebra/matrix/blocks/sorted_rows.hpp"
#include "base/kernels/block_kernel.hpp"
#include "base/kernels/single_kernel.hpp"

namespace rholet::detail {

namespace tuning {
/// The blocks of a row in one range of columns: a panel's sums then stay in the cache.
constexpr double blocks_in_a_range = 600;
/// Products up to this many times a row's allowance run in single precision. A sum of them is rounded by about 1e-6 of
/// the largest, which is then a few percent of the allowance.
constexpr double single_precision_reach = 3e4;
}  // namespace tuning

/// The ranges of columns for SortedRows.
template <class Scalar>
Index column_ranges(const BlockMatrix<Scalar>& right) {
  return std::max<Index>(1, std::llround(right.blocks_in_a_row() / tuning::blocks_in_a_range));
}

/// For a first product whose result meets one more factor on its right, of which only the upper triangle is wanted.
/// Entry [level][k] is the last row i for which row k of that factor keeps more than 10^-(level + 1) of its norm in
/// the columns from i on; at the last level, any of it. For later rows, column k of the first product hardly matters.
using LastRows = std::array<std::vector<std::int32_t>, 3>;

template <class Scalar>
struct LongRowJob {
  const BlockMatrix<Scalar>&left, &result;
  const ProductTerms<BlockMatrix<Scalar>>& terms;
  SortedRows<Scalar> right;
  bool is_square;  // of a Hermitian matrix
  single_kernel::Lanes lanes;
  double left_factor = single_precision_factor(left);
  const LastRows* last_rows = nullptr;
  BlockKernel<Scalar> kernel{block_side, KernelKind::fastest};
  single_kernel::Run run = single_kernel::run_for(lanes);
  short_kernel::Kernels in_short = short_kernel::kernels_for(lanes);
  float short_reach = 0;  // products under this norm run in 16 bits

  /// From the product of two packed blocks, or of their norms, to a term of the result.
  [[nodiscard]] double unit() const { return terms.scale / left_factor / right.factor(); }

  template <class Visit>
  void for_each_left(Index i, Visit visit) const {
    left.for_each_in_row(i, terms.adjoint == Adjoint::left, visit);
  }

  /// The sum of (||A|| ||B||)^2 over the products of row i under `threshold`, in the units of the packed blocks.
  [[nodiscard]] double skipped_squares(Index i, double threshold) const {
    double sum = 0;
    for_each_left(i, [&](const auto& block, bool) {
      const double norm = left_factor * block.norm;
      for (Index range = 0; range < right.ranges(); ++range) {
        const auto& found = right.run(block.index, range);
        sum += square(norm) * found.blocks[found.count_above(static_cast<float>(threshold / norm))].tail;
      }
    });
    return sum;
  }
};

}  // namespace rholet::detail

#include "matrix/blocks/sorted_rows.hpp"

#include "core/threads.hpp"
#include "kernels/block_arithmetic.hpp"
#include "kernels/single_kernel.hpp"

namespace rholet::detail {

template <class Scalar>
SortedRows<Scalar>::SortedRows(const BlockMatrix<Scalar>& matrix, bool adjoint, Index ranges)
    : rows_(adjoint ? matrix.layout().block_columns() : matrix.layout().block_rows()),
      ranges_(ranges),
      range_width_(divide_up(adjoint ? matrix.layout().block_rows() : matrix.layout().block_columns(), ranges)),
      factor_(single_precision_factor(matrix)),
      runs_(rows_ * ranges) {
  constexpr Index numbers = single_kernel::area * parts<Scalar>;
  parallel_ranges(rows_, 4, [&](Index begin, Index end) {
    std::vector<Block> row;
    for (Index k = begin; k < end; ++k) {
      row.clear();
      matrix.for_each_in_row(k, adjoint, [&](const auto& block, bool mirrored) {
        row.push_back({static_cast<float>(factor_ * block.norm), 0, static_cast<std::int32_t>(block.index), mirrored,
                       block.values});
      });
      const std::size_t packed_bytes = row.size() * numbers * sizeof(float);
      std::byte* place = arena_.allocate(packed_bytes + (row.size() + ranges_) * sizeof(Block));
      auto* packed = reinterpret_cast<float*>(place);
      auto* blocks = reinterpret_cast<Block*>(place + packed_bytes);
      auto first = row.begin();
      for (Index range = 0; range < ranges_; ++range) {
        const auto last =
            std::find_if(first, row.end(), [&](const Block& block) { return range_of(block.column) > range; });
        std::sort(first, last, [](const Block& a, const Block& b) { return a.norm > b.norm; });
        const auto count = static_cast<std::int32_t>(last - first);
        std::construct_at(blocks + count, Block{});
        for (std::int32_t t = count - 1; t >= 0; --t) {
          first[t].tail = blocks[t + 1].tail + first[t].norm * first[t].norm;
          std::construct_at(blocks + t, first[t]);
        }
        for (std::int32_t t = 0; t < count; ++t) {
          if (t + 2 < count) prefetch_block(blocks[t + 2].values, single_kernel::area);
          single_kernel::pack(blocks[t].values, factor_, !blocks[t].mirrored, blocks[t].mirrored, packed + t * numbers);
        }
        runs_[range * rows_ + k] = {blocks, packed, count};
        blocks += count + 1;
        packed += count * numbers;
        first = last;
      }
    }
  });
}

template class SortedRows<double>;
template class SortedRows<Complex>;

}  // namespace rholet::detail

#include "algebra/matrix/blocks/sorted_rows.hpp"

#include "base/core/threads.hpp"
#include "base/kernels/block_arithmetic.hpp"
#include "base/kernels/single_kernel.hpp"

namespace rholet::detail {

template <class Scalar>
SortedRows<Scalar>::SortedRows(const BlockMatrix<Scalar>& matrix, bool adjoint, Index ranges)
    : rows_(adjoint ? matrix.layout().block_columns() : matrix.layout().block_rows()),
      ranges_(ranges),
      range_width_(divide_up(adjoint ? matrix.layout().block_rows() : matrix.layout().block_columns(), ranges)),
      factor_(single_precision_factor(matrix)),
      runs_(rows_ * ranges) {
  parallel_ranges(rows_, 4, [&](Index begin, Index end) {
    std::vector<Block> row;
    for (Index k = begin; k < end; ++k) {
      row.clear();
      matrix.for_each_in_row(k, adjoint, [&](const auto& block, bool mirrored) {
        row.push_back({static_cast<float>(factor_ * block.norm), 0, static_cast<std::int32_t>(block.index), mirrored,
                       block.values});
      });
      auto* blocks = reinterpret_cast<Block*>(arena_.allocate((row.size() + ranges_) * sizeof(Block)));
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
        runs_[range * rows_ + k] = {blocks, count};
        blocks += count + 1;
        first = last;
      }
    }
  });
}

template <class Scalar>
void SortedRows<Scalar>::pack(float least_single) {
  constexpr Index numbers = single_kernel::area * parts<Scalar>;
  PerThread<Slab> slabs;
  const auto pack_run = [&](Index k) {
    Run& run = runs_[k];
    Slab& slab = slabs.local(std::ref(arena_));
    run.singles = is_complex<Scalar> ? run.count : run.count_above(least_single);
    auto* packed = slab.allocate<float>(run.singles * numbers);
    auto* shorts = slab.allocate<short_kernel::Block>(is_complex<Scalar> ? 0 : run.count);
    alignas(Arena::alignment) std::array<float, numbers> spare;
    for (std::int32_t t = 0; t < run.count; ++t) {
      if (t + 3 < run.count) prefetch_block(run.blocks[t + 3].values, single_kernel::area);
      const Block& block = run.blocks[t];
      float* tiles = t < run.singles ? packed + t * numbers : spare.data();
      single_kernel::pack(block.values, factor_, !block.mirrored, block.mirrored, tiles);
      if (!is_complex<Scalar>)
        short_kernel::pack(tiles, std::max(block.norm, short_kernel::least_norm), block.column, shorts[t]);
    }
    std::tie(run.packed, run.shorts) = std::tie(packed, shorts);
  };
  parallel_for(std::ssize(runs_), pack_run, 4);
}

template class SortedRows<double>;
template class SortedRows<Complex>;

}  // namespace rholet::detail

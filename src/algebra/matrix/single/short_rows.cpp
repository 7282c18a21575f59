#include "algebra/matrix/single/short_rows.hpp"

#include "base/core/threads.hpp"
#include "base/kernels/block_arithmetic.hpp"

namespace rholet::detail {

ShortRows::ShortRows(const SingleMatrix& matrix) : rows_(matrix.layout().block_rows()) {
  PerThread<Slab> slabs;
  const auto copy_row = [&](Index i) {
    const auto blocks = matrix.row(i).subspan(1);
    const Index count =
        std::ranges::upper_bound(blocks, short_kernel::least_norm, std::greater{}, &SingleMatrix::Block::norm) -
        blocks.begin();
    auto* copies = slabs.local(std::ref(arena_)).allocate<short_kernel::Block>(count + 1);
    for (Index t = 0; t < count; ++t) {
      if (constexpr Index ahead = 4; t + ahead < count) prefetch_block(blocks[t + ahead].values, single_kernel::area);
      short_kernel::pack(blocks[t].values, blocks[t].norm, blocks[t].column, copies[t]);
    }
    copies[count] = {};
    rows_[i] = copies;
  };
  parallel_for(std::ssize(rows_), copy_row, 8);
}

}  // namespace rholet::detail

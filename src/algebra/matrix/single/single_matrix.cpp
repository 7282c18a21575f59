#include "algebra/matrix/single/single_matrix.hpp"

#include <bit>

#include "algebra/matrix/blocks/row_builder.hpp"

namespace rholet::detail {

SingleMatrix::SingleMatrix(const BlockLayout& layout) : storage_(std::make_shared<Storage>()) {
  storage_->layout = layout;
  storage_->rows.resize(layout.block_rows());
}

SingleMatrix::SingleMatrix(const BlockMatrix<double>& matrix) : SingleMatrix(matrix.layout()) {
  matrix.index_columns();
  PerThread<Slab> slabs;
  parallel_ranges(layout().block_rows(), 8, [&](Index begin, Index end) {
    Slab& slab = slabs.local(std::ref(storage_->arena));
    std::vector<Block> blocks;
    for (Index i = begin; i < end; ++i) {
      blocks.assign(1, {0, 0, static_cast<std::int32_t>(i), single_kernel::zeros.data()});
      matrix.for_each_in_row(i, false, [&](const auto& block, bool mirrored) {
        auto* values = slab.allocate<float>(single_kernel::area);
        single_kernel::pack(block.values, 1, !mirrored, false, values);
        (block.index == i ? blocks[0] : blocks.emplace_back()) = {static_cast<float>(block.norm), 0,
                                                                  static_cast<std::int32_t>(block.index), values};
      });
      set_row(i, blocks, slab);
    }
  });
}

void SingleMatrix::set_row(Index i, std::span<const Block> blocks, Slab& slab) const {
  // Positive floats are ordered like their bits, and whole numbers sort much faster than records.
  std::vector<std::uint64_t> keys(blocks.size());
  for (std::size_t k = 0; k < keys.size(); ++k)
    keys[k] = std::uint64_t{std::bit_cast<std::uint32_t>(blocks[k].norm)} << 32U | k;
  std::sort(keys.begin() + 1, keys.end(), std::greater{});
  auto* sorted = slab.allocate<Block>(keys.size() + 1);
  std::construct_at(sorted + keys.size(), Block{});
  for (std::size_t k = keys.size(); k-- > 0;) {
    Block* block = std::construct_at(sorted + k, blocks[static_cast<std::uint32_t>(keys[k])]);
    block->tail = block[1].tail + block->norm * block->norm;
  }
  storage_->rows[i] = {sorted, keys.size()};
}

double SingleMatrix::trace() const {
  double sum = 0;
  for (const auto& blocks : storage_->rows) {
    for (Index k = 0; k < block_side; ++k) sum += blocks[0].values[single_kernel::place_of(k, k)];
  }
  return sum;
}

double SingleMatrix::norm() const {
  double squares = 0;
  for (const auto& blocks : storage_->rows) squares += blocks[0].tail;
  return std::sqrt(squares);
}

double SingleMatrix::stored() const {
  double count = 0;
  for (const auto& blocks : storage_->rows) count += as_real(blocks.size() + 1) / 2;
  return count * single_kernel::area;
}

BlockMatrix<double> SingleMatrix::in_blocks(const SumTerms<BlockMatrix<double>>& terms) const {
  // Each row leaves out the upper blocks of its tail, so that the mirrors take as much again on average.
  const double droppable = square(terms.allowance / terms.scale) / as_real(layout().block_rows());
  const auto fill = [&](Index i, RowBuilder<double>& builder) {
    std::vector<const Block*> upper;
    for (const Block& block : row(i)) {
      if (block.column != i && block.tail <= droppable) break;
      if (block.column >= i) upper.push_back(&block);
    }
    for (std::size_t k = 0; k < upper.size(); ++k) {
      if (k + 3 < upper.size()) prefetch_block(upper[k + 3]->values, single_kernel::area);
      double* values = builder.blank_block(upper[k]->column);
      builder.know_square(
          single_kernel::unpack(upper[k]->values, terms.scale, static_cast<const double*>(nullptr), 0, values), 0);
    }
    builder.add_identity(i, terms.shift);
  };
  return build_by_rows<double>(layout(), 0, fill).matrix;
}

}  // namespace rholet::detail

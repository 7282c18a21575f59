#include "algebra/matrix/single/square_assembly.hpp"

#include <numeric>

#include "algebra/matrix/blocks/row_builder.hpp"
#include "algebra/matrix/single/square_counts.hpp"

namespace rholet::detail {

namespace tuning {
/// A square holds up to this many blocks for each that it keeps.
constexpr double sums_for_each_kept = 1.25;
}  // namespace tuning

struct SquareAssembly::Scratch {
  struct Pair {
    Index column;
    Sum *own, *mirror;  // either may be null
  };

  Scratch(Arena& arena, Index columns) : slab(arena), places(columns, -1) {}

  Slab slab;
  SquareCounts<3> counts;
  std::vector<std::int32_t> places;  // by column, or -1
  std::vector<Pair> pairs;
  std::vector<const float*> earlier;  // T's block for each pair
  std::vector<SingleMatrix::Block> blocks;
};

SquareAssembly::SquareAssembly(const SingleMatrix& matrix, const SquareTerms& terms)
    : matrix_(matrix), terms_(terms), result_(matrix.layout()), rows_(matrix.layout().block_rows()) {
  arena().set_limit(tuning::sums_for_each_kept * terms.byte_limit);
}

void SquareAssembly::index_columns() {
  const Index count = std::ssize(rows_);
  const Index parts = std::min(thread_count(), 16);
  std::vector<std::vector<Index>> places(parts, std::vector<Index>(count));
  const auto for_each_sum = [&](auto visit) {
    parallel_for(parts, [&](Index part) {
      for (Index i = count * part / parts; i < count * (part + 1) / parts; ++i) {
        for (Sum& sum : rows_[i].sums.subspan(1)) visit(places[part][sum.column], i, sum);
      }
    });
  };
  for_each_sum([](Index& place, Index, const Sum&) { ++place; });
  column_starts_.resize(count + 1);
  for (Index j = 0, next = 0; j < count; column_starts_[++j] = next) {
    for (auto& of_part : places) next += std::exchange(of_part[j], next);
  }
  mirrors_.resize(column_starts_.back());
  for_each_sum([this](Index& place, Index i, Sum& sum) { mirrors_[place++] = {i, &sum}; });
}

auto SquareAssembly::column(Index j) const -> std::span<const Mirror> {
  return {mirrors_.data() + column_starts_[j], mirrors_.data() + column_starts_[j + 1]};
}

void SquareAssembly::finish_diagonal(Index i) {
  using Block = Eigen::Matrix<double, block_side, block_side>;
  const auto unpacked = [](const float* values) {
    Block block;
    single_kernel::unpack(values, 1, static_cast<const double*>(nullptr), 0, block.data());
    return block;
  };
  Sum& sum = rows_[i].sums[0];
  const Block own = unpacked(matrix_.row(i)[0].values);
  const Index extent = matrix_.layout().extent(i);
  Block half = unpacked(sum.values);
  for (Index j = 0; j < block_side; ++j) half.col(j) += own.lazyProduct(own.col(j));
  half = (terms_.quadratic * half + terms_.linear * own) / 2;
  half.diagonal().head(extent).array() +=
      (terms_.constant + terms_.quadratic * rows_[i].skipped_trace / as_real(extent)) / 2;
  const Block whole = half + half.transpose();
  single_kernel::pack(whole.data(), 1, false, false, sum.values);
  sum.square = static_cast<float>(block_dot(whole.data(), whole.data(), single_kernel::area));
}

double SquareAssembly::finish_upper_blocks(Index i, Scratch& scratch) {
  auto& pairs = scratch.pairs;
  pairs.clear();
  for (Sum& sum : rows_[i].sums) {
    if (sum.column <= i) continue;
    scratch.places[sum.column] = static_cast<std::int32_t>(pairs.size());
    pairs.push_back({sum.column, &sum, nullptr});
  }
  const auto mirrors = column(i);
  for (const Mirror& mirror : std::span(std::ranges::upper_bound(mirrors, i, {}, &Mirror::row), mirrors.end())) {
    std::int32_t& place = scratch.places[mirror.row];
    if (place < 0) {
      place = static_cast<std::int32_t>(pairs.size());
      pairs.push_back({mirror.row, nullptr, nullptr});
    }
    pairs[place].mirror = mirror.sum;
    __builtin_prefetch(mirror.sum, 1);
  }
  scratch.earlier.assign(pairs.size(), nullptr);
  double change = 0;
  for (const auto& block : terms_.wants_change ? matrix_.row(i) : matrix_.row(i).first(1)) {
    if (block.column <= i) continue;
    if (const std::int32_t place = scratch.places[block.column]; place >= 0) {
      scratch.earlier[place] = block.values;
    } else {
      change += square(block.norm);
    }
  }

  for (std::size_t k = 0; k < pairs.size(); ++k) {
    if (constexpr std::size_t ahead = 4; k + ahead < pairs.size()) {
      for (const Sum* sum : {pairs[k + ahead].own, pairs[k + ahead].mirror}) {
        if (sum != nullptr) prefetch_block(sum->values, single_kernel::area);
      }
      if (const float* earlier = scratch.earlier[k + ahead]) prefetch_block(earlier, single_kernel::area);
    }
    const auto [column, own, mirror] = pairs[k];
    scratch.places[column] = -1;
    Sum* first = own != nullptr ? own : mirror;
    Sum* second = own != nullptr ? mirror : nullptr;
    first->square = single_kernel::symmetrise(static_cast<float>(terms_.quadratic), first->values,
                                              second != nullptr ? second->values : nullptr);
    if (second != nullptr) second->square = first->square;
    scratch.counts.add(first->square);
    const float* earlier = scratch.earlier[k];
    alignas(Arena::alignment) std::array<float, single_kernel::area> turned;
    if (earlier != nullptr && own == nullptr)
      single_kernel::transpose(std::exchange(earlier, turned.data()), turned.data());
    change += earlier != nullptr ? single_kernel::distance_squared(first->values, earlier) : first->square;
  }
  return 2 * change + single_kernel::distance_squared(rows_[i].sums[0].values, matrix_.row(i)[0].values);
}

double SquareAssembly::keep_row(Index i, float least_square, Scratch& scratch) {
  double dropped = 0;
  scratch.blocks.clear();
  for (const Sum& sum : rows_[i].sums) {
    scratch.places[sum.column] = 0;
    if (sum.square < least_square && sum.column != i) {
      dropped += sum.square;
    } else {
      scratch.blocks.push_back({std::sqrt(sum.square), 0, sum.column, sum.values});
    }
  }
  for (const auto& [row, sum] : column(i)) {
    if (scratch.places[row] == 0) continue;
    if (sum->square < least_square) {
      dropped += sum->square;
      continue;
    }
    auto* values = scratch.slab.allocate<float>(single_kernel::area);
    single_kernel::transpose(sum->values, values);
    scratch.blocks.push_back({std::sqrt(sum->square), 0, static_cast<std::int32_t>(row), values});
  }
  for (const Sum& sum : rows_[i].sums) scratch.places[sum.column] = -1;
  result_.set_row(i, scratch.blocks, scratch.slab);
  return dropped;
}

SingleSquare SquareAssembly::finish(double droppable) {
  const Index count = std::ssize(rows_);
  constexpr Index grain = 8;
  index_columns();
  PerThread<Scratch> scratches;
  const auto scratch = [&]() -> Scratch& { return scratches.local(std::ref(arena()), count); };
  const double change = parallel_sum(
      count,
      [&](Index i) {
        finish_diagonal(i);
        return finish_upper_blocks(i, scratch());
      },
      grain);
  SquareCounts<3> counts;
  scratches.for_each([&counts](const Scratch& one) { counts.add(one.counts); });
  const float least_square = counts.threshold(droppable / 2);
  const double dropped = parallel_sum(
      count, [&](Index i) { return keep_row(i, least_square, scratch()); }, grain);
  return {result_, std::sqrt(dropped), 0, terms_.wants_change ? std::sqrt(change + dropped) : 0};
}

}  // namespace rholet::detail

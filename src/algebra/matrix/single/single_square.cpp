#include "algebra/matrix/single/single_square.hpp"

#include <numeric>

#include "algebra/matrix/blocks/row_builder.hpp"
#include "algebra/matrix/blocks/skipping.hpp"
#include "algebra/matrix/single/short_rows.hpp"
#include "algebra/matrix/single/square_assembly.hpp"
#include "algebra/matrix/single/square_counts.hpp"

namespace rholet::detail {

namespace tuning {
/// Of a step's squared allowance, for sums that are dropped as soon as their row is done. They are most of those made,
/// and so never take memory.
constexpr double early_drop_share = 0.15;
/// The largest product in 16 bits is found on this many rows.
constexpr Index rows_for_short_reach = 8;
}  // namespace tuning

namespace {

using SingleBlock = SingleMatrix::Block;

/// The first block from `first` on whose norm is under `least`.
const SingleBlock* end_of_run(const SingleBlock* first, std::span<const SingleBlock> row, float least) {
  return std::partition_point(first, row.data() + row.size(),
                              [least](const SingleBlock& block) { return block.norm >= least; });
}

float least_partner(double threshold, float norm) {
  return std::max(static_cast<float>(threshold) / norm, short_kernel::least_norm);
}

/// As SkippedProducts::squares. The products with a diagonal block are never skipped.
double skipped_squares(const SingleMatrix& matrix, Index i, double threshold) {
  double sum = 0;
  for (const SingleBlock& left : matrix.row(i).subspan(1)) {
    const auto rights = matrix.row(left.column);
    sum += square(left.norm) * end_of_run(rights.data() + 1, rights, least_partner(threshold, left.norm))->tail;
  }
  return sum;
}

/// One thread's sums of block products, for one row at a time.
class RowOfSums {
 public:
  RowOfSums(const SingleMatrix& matrix, Arena& arena, single_kernel::Lanes lanes)
      : matrix_(matrix),
        slab_(arena),
        run_(single_kernel::run_for(lanes)),
        short_(short_kernel::kernels_for(lanes)),
        by_column_(matrix.layout().block_columns()),
        opened_(by_column_.size()),
        room_(by_column_.size() * single_kernel::area) {}

  /// Row i of G for (T + shift I)^2, less the square of the diagonal block. The products with norms in `short_band`
  /// run in 16 bits, and those under it are skipped. The smallest sums are dropped at once, while their squares fit in
  /// `droppable`.
  SquareAssembly::Row half_of_square(Index i, const ShortRows& shorts, Interval short_band, double shift,
                                     double droppable) {
    const auto own = matrix_.row(i);
    begin(i);
    const SingleBlock* small = end_of_run(own.data() + 1, own, least_partner(std::sqrt(short_band.lower), 1));
    SquareAssembly::Row row{.skipped_trace = small->tail, .skipped = square(small->tail)};
    // Small terms come first, or each of them would be rounded like the large ones.
    lefts_.clear();
    for (const SingleBlock* block = small - 1; block != own.data(); --block) {
      if (block - own.data() > lefts_ahead) prefetch_block(matrix_.row(block[-lefts_ahead].column).data(), 32);
      const auto others = matrix_.row(block->column);
      const SingleBlock* left =
          std::ranges::find(others.data(), others.data() + others.size(), i, &SingleBlock::column);
      const short_kernel::Block* copy = shorts.row(block->column) + (left - others.data() - 1);
      lefts_.push_back(divided({left->values, copy, left, copy}, left->norm, short_band));
    }
    alignas(Arena::alignment) std::array<float, single_kernel::area> shifted;
    std::copy_n(own[0].values, shifted.size(), shifted.begin());
    for (Index k = 0; k < block_side; ++k) shifted[single_kernel::place_of(k, k)] += static_cast<float>(shift);
    short_kernel::Block diagonal;
    const float norm = std::max(std::sqrt(single_kernel::sum_of_squares(shifted.data())), short_kernel::least_norm);
    short_kernel::pack(shifted.data(), norm, own[0].column, diagonal);
    lefts_.push_back(divided({shifted.data(), &diagonal, own.data() + 1, shorts.row(i)}, norm, {0, short_band.upper}));

    for (std::size_t k = 0; k < lefts_.size(); ++k) {
      if (k + 1 < lefts_.size()) lefts_[k + 1].prefetch();
      Left& left = lefts_[k];
      left.end = left.small;
      if (left.small->norm >= left.least)
        left.end += short_.run(*left.copy, left.small_copy, left.least, table_) - left.small_copy;
      __builtin_prefetch(left.end);
    }
    for (const Left& left : lefts_) {
      add_products(left.values, left.first, left.small);
      row.skipped += 2 * square(left.norm) * left.end->tail;
      row.rounded += 2 * square(left.norm) * (left.small->tail - left.end->tail);
      row.products += as_real(left.end - left.first);
    }
    close();
    keep_large_sums(row, droppable);
    return row;
  }

  /// As SkippedProducts::squared_sum.
  double squared_sum(Index i, Interval band) {
    begin(i);
    for (const SingleBlock& left : matrix_.row(i).subspan(1)) {
      const auto rights = matrix_.row(left.column);
      const SingleBlock* first = end_of_run(rights.data() + 1, rights, least_partner(band.upper, left.norm));
      alignas(Arena::alignment) std::array<float, single_kernel::area> transposed;
      single_kernel::transpose(left.values, transposed.data());
      add_products(transposed.data(), first, end_of_run(first, rights, least_partner(band.lower, left.norm)));
      run_queue();
    }
    close();
    double trace = 0;  // which the assembly puts back
    for (Index k = 0; k < block_side; ++k) trace += sums_[0].values[single_kernel::place_of(k, k)];
    double squares = -square(trace) / block_side;
    for (const auto& sum : sums_) squares += sum.square;
    return squares;
  }

 private:
  /// A left block, and the right ones that it meets. Those from `small` on are multiplied in 16 bits.
  struct Left {
    const float* values;
    const short_kernel::Block* copy;
    const SingleBlock* first;
    const short_kernel::Block* small_copy;
    const SingleBlock *small = first, *end = nullptr;
    float norm = 0, least = 0;  // its own, and that of the last right block

    void prefetch() const {
      prefetch_block(copy->pairs.data(), std::ssize(copy->pairs));
      prefetch_block(reinterpret_cast<const char*>(small_copy), 4 * sizeof(short_kernel::Block));
    }
  };

  static Left divided(Left left, float norm, Interval short_band) {
    for (const float least = least_partner(short_band.upper, norm); left.small->norm >= least; ++left.small)
      ++left.small_copy;
    left.norm = norm;
    left.least = least_partner(short_band.lower, norm);
    return left;
  }

  /// The diagonal block comes first.
  void begin(Index i) {
    table_ = {by_column_.data(), room_.data(), opened_.data()};
    table_.open(static_cast<std::int32_t>(i));
    std::fill_n(room_.data(), single_kernel::area, 0.0F);
  }

  void close() {
    run_queue();
    sums_.clear();
    for (const std::int32_t column : std::span(opened_.data(), table_.opened)) {
      float* sum = std::exchange(by_column_[column], nullptr);
      sums_.push_back({column, single_kernel::sum_of_squares(sum), sum});
    }
  }

  /// Copies them out of the scratch.
  void keep_large_sums(SquareAssembly::Row& row, double droppable) {
    SquareCounts<1> counts;
    for (const auto& sum : std::span(sums_).subspan(1)) counts.add(sum.square);
    const float least = counts.threshold(droppable);
    const auto is_small = [&](const auto& sum) { return sum.square < least; };
    for (const auto& sum : std::span(sums_).subspan(1)) row.dropped += is_small(sum) ? sum.square : 0;
    sums_.erase(std::remove_if(sums_.begin() + 1, sums_.end(), is_small), sums_.end());
    row.sums = {slab_.allocate<SquareAssembly::Sum>(sums_.size()), sums_.size()};
    for (std::size_t k = 0; k < sums_.size(); ++k) {
      auto* values = slab_.allocate<float>(single_kernel::area);
      single_kernel::copy(sums_[k].values, values);
      std::construct_at(&row.sums[k], SquareAssembly::Sum{sums_[k].column, 0, values});
    }
  }

  /// Queues left^T times the blocks from `right` to `end`, in single precision.
  void add_products(const float* left, const SingleBlock* right, const SingleBlock* end) {
    if (right == end) return;
    if (queued_ > longest_queue) run_queue();
    prefetch_block(left, single_kernel::area);
    runs_.emplace_back(left, static_cast<int>(end - right));
    for (; right != end; ++right) {
      const float* before = table_.open(right->column);
      terms_[queued_++] = {right->values, before, by_column_[right->column]};
    }
  }

  void run_queue() {
    const single_kernel::Term* term = terms_.data();
    for (const auto& [left, count] : runs_) run_(left, std::exchange(term, term + count), count);
    runs_.clear();
    queued_ = 0;
  }

  /// The queue lets the kernel fetch ahead from one run into the next. It must fit in the first cache.
  static constexpr Index longest_queue = 512;
  /// The rows in which the next left blocks must be looked up are fetched this far ahead.
  static constexpr Index lefts_ahead = 3;

  const SingleMatrix& matrix_;
  Slab slab_;
  single_kernel::Run run_;
  short_kernel::Kernels short_;
  std::vector<float*> by_column_;
  std::vector<std::int32_t> opened_;
  // Every row is summed from the start of this, which so stays in the cache. The rest is never touched.
  std::vector<float, boost::noinit_adaptor<AlignedVector<float>::allocator_type>> room_;
  short_kernel::Sums table_;
  std::vector<Left> lefts_;
  std::vector<SquareAssembly::Sum> sums_;
  std::vector<single_kernel::Term> terms_ =
      std::vector<single_kernel::Term>(longest_queue + by_column_.size() + single_kernel::terms_fetched_ahead + 1);
  std::vector<std::pair<const float*, int>> runs_;  // a left block, and the number of its terms
  Index queued_ = 0;
};

/// In short rows the sum of the squares, times the most terms that a block can have, is a cheap bound (Cauchy and
/// Schwarz).
Skipping skipping_for(const SingleMatrix& matrix, double budget, single_kernel::Lanes lanes) {
  const Index rows = matrix.layout().block_rows();
  SkippedProducts products{
      rows, [&](Index i, double threshold) { return skipped_squares(matrix, i, threshold); }, {}, 1};
  if (2 * matrix.stored() < tuning::long_row * as_real(rows * single_kernel::area)) {
    for (Index i = 0; i < rows; ++i) products.coherence = std::max(products.coherence, as_real(matrix.row(i).size()));
    return choose_skipping(products, budget);
  }
  products.coherence = tuning::expected_coherence;
  products.squared_sum = [&](Index i, Interval band) {
    Arena arena;
    return RowOfSums(matrix, arena, lanes).squared_sum(i, band);
  };
  return choose_skipping(products, budget);
}

}  // namespace

SingleSquare single_square(const SingleMatrix& matrix, const SquareTerms& terms) {
  const Index rows = matrix.layout().block_rows();
  const double rounding = single_rounding(matrix.norm());
  const double budget = std::max(square(terms.allowance) - square(rounding), square(terms.allowance) / 4);
  const double row_budget = budget / square(terms.quadratic) / as_real(rows);
  const Skipping skipping = skipping_for(matrix, tuning::skipped_share * row_budget, terms.lanes);
  const double reach = short_reach(
      rows, tuning::rows_for_short_reach, [&](Index i, double norm) { return skipped_squares(matrix, i, norm); },
      row_budget);
  const Interval short_band{skipping.threshold, std::max(skipping.threshold, reach)};

  SquareAssembly assembly(matrix, terms);
  {
    const ShortRows shorts(matrix);
    PerThread<RowOfSums> sums;
    const auto sum_row = [&](Index i) {
      assembly.row(i) = sums.local(matrix, std::ref(assembly.arena()), terms.lanes)
                            .half_of_square(i, shorts, short_band, terms.linear / terms.quadratic / 2,
                                            tuning::early_drop_share * row_budget / 2);
    };
    parallel_for(rows, sum_row, 4);
  }
  double skipped = 0;
  double products = 0;
  for (Index i = 0; i < rows; ++i) {
    const SquareAssembly::Row& row = assembly.row(i);
    skipped += square(terms.quadratic) *
               (skipping.coherence * row.skipped + square(short_kernel::rounding) * row.rounded + 2 * row.dropped);
    products += row.products;
  }
  SingleSquare result = assembly.finish(std::max(budget - skipped, budget / 4));
  result.error = std::sqrt(square(result.error) + skipped + square(rounding));
  result.flops = 2 * single_kernel::area * block_side * products;
  return result;
}

}  // namespace rholet::detail

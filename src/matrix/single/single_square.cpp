#include "matrix/single/single_square.hpp"

#include <numeric>

#include "matrix/blocks/row_builder.hpp"
#include "matrix/blocks/skipping.hpp"
#include "matrix/single/square_assembly.hpp"
#include "matrix/single/square_counts.hpp"

namespace rholet::detail {

namespace tuning {
/// Of a step's squared allowance, for sums that are dropped as soon as their row is done. They are most of those made,
/// and so never take memory.
constexpr double early_drop_share = 0.15;
}  // namespace tuning

namespace {

using SingleBlock = SingleMatrix::Block;

/// The first block from `first` on whose norm is under `least`.
const SingleBlock* end_of_run(const SingleBlock* first, std::span<const SingleBlock> row, float least) {
  return std::partition_point(first, row.data() + row.size(),
                              [least](const SingleBlock& block) { return block.norm >= least; });
}

float least_partner(double threshold, float norm) {
  return std::max(static_cast<float>(threshold) / norm, std::numeric_limits<float>::min());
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
      : matrix_(matrix), slab_(arena), run_(single_kernel::run_for(lanes)), places_(matrix.layout().block_columns()) {}

  /// Row i of G for (T + shift I)^2, less the products under `threshold` and the square of the diagonal block.
  /// The smallest sums are dropped at once, while their squares fit in `droppable`.
  SquareAssembly::Row half_of_square(Index i, double threshold, double shift, double droppable) {
    const auto own = matrix_.row(i);
    for (const SingleBlock& block : own) open(block.column);
    const SingleBlock* small = end_of_run(own.data() + 1, own, least_partner(std::sqrt(threshold), 1));
    SquareAssembly::Row row{.skipped_trace = small->tail, .skipped = square(small->tail)};
    // Small terms come first, or each of them would be rounded like the large ones.
    for (const SingleBlock* block = small - 1; block != own.data(); --block) {
      const auto others = matrix_.row(block->column);
      const SingleBlock* left =
          std::ranges::find(others.data(), others.data() + others.size(), i, &SingleBlock::column);
      const SingleBlock* end = add_products(left->values, left, least_partner(threshold, left->norm));
      row.skipped += 2 * square(left->norm) * end->tail;
      row.products += as_real(end - left);
    }
    alignas(Arena::alignment) std::array<float, single_kernel::area> shifted;
    std::copy_n(own[0].values, shifted.size(), shifted.begin());
    for (Index k = 0; k < block_side; ++k) shifted[single_kernel::place_of(k, k)] += static_cast<float>(shift);
    add_products(shifted.data(), own.data() + 1, std::numeric_limits<float>::min());
    row.products += as_real(own.size());
    close();
    keep_large_sums(row, droppable);
    return row;
  }

  /// As SkippedProducts::squared_sum.
  double squared_sum(Index i, Interval band) {
    open(static_cast<std::int32_t>(i));
    for (const SingleBlock& left : matrix_.row(i).subspan(1)) {
      const auto rights = matrix_.row(left.column);
      alignas(Arena::alignment) std::array<float, single_kernel::area> transposed;
      single_kernel::transpose(left.values, transposed.data());
      add_products(transposed.data(), end_of_run(rights.data() + 1, rights, least_partner(band.upper, left.norm)),
                   least_partner(band.lower, left.norm));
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
  struct Place {
    const float* before = nullptr;  // zeros, until a product has written the sum
    float* sum = nullptr;
  };

  void open(std::int32_t column) {
    if (opened_.size() == room_.size()) room_.push_back(scratch_slab_.allocate<float>(single_kernel::area));
    places_[column] = {single_kernel::zeros.data(), room_[opened_.size()]};
    opened_.push_back(column);
  }

  void close() {
    run_queue();
    sums_.clear();
    for (const std::int32_t column : opened_) {
      const Place place = std::exchange(places_[column], {});
      if (place.before != place.sum) std::fill_n(place.sum, single_kernel::area, 0.0F);
      sums_.push_back({column, single_kernel::sum_of_squares(place.sum), place.sum});
    }
    opened_.clear();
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

  /// Queues left^T times the blocks from `right` on, down to the norm `least`. Returns the first one that is skipped.
  const SingleBlock* add_products(const float* left, const SingleBlock* right, float least) {
    if (queued_ > longest_queue) run_queue();
    prefetch_block(left, single_kernel::area);
    single_kernel::Term* const first = &terms_[queued_];
    single_kernel::Term* term = first;
    for (; right->norm >= least; ++right) {
      Place& place = places_[right->column];
      if (place.sum == nullptr) open(right->column);
      *term++ = {right->values, std::exchange(place.before, place.sum), place.sum};
    }
    if (term != first) runs_.emplace_back(left, static_cast<int>(term - first));
    queued_ += term - first;
    return right;
  }

  void run_queue() {
    const single_kernel::Term* term = terms_.data();
    for (const auto& [left, count] : runs_) run_(left, std::exchange(term, term + count), count);
    runs_.clear();
    queued_ = 0;
  }

  /// The queue lets the kernel fetch ahead from one run into the next. It must fit in the first cache.
  static constexpr Index longest_queue = 512;

  const SingleMatrix& matrix_;
  Slab slab_;
  single_kernel::Run run_;
  std::vector<Place> places_;  // by column
  std::vector<std::int32_t> opened_;
  Arena scratch_;  // every row is summed in the same room, which so stays in the cache
  Slab scratch_slab_{scratch_};
  std::vector<float*> room_;
  std::vector<SquareAssembly::Sum> sums_;
  std::vector<single_kernel::Term> terms_ =
      std::vector<single_kernel::Term>(longest_queue + places_.size() + single_kernel::terms_fetched_ahead + 1);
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
  const Skipping skipping =
      skipping_for(matrix, tuning::skipped_share * budget / square(terms.quadratic) / as_real(rows), terms.lanes);

  SquareAssembly assembly(matrix, terms);
  PerThread<RowOfSums> sums;
  parallel_for(
      rows,
      [&](Index i) {
        assembly.row(i) =
            sums.local(matrix, std::ref(assembly.arena()), terms.lanes)
                .half_of_square(i, skipping.threshold, terms.linear / terms.quadratic / 2,
                                tuning::early_drop_share * budget / square(terms.quadratic) / as_real(2 * rows));
      },
      4);
  double skipped = 0;
  double products = 0;
  for (Index i = 0; i < rows; ++i) {
    skipped += skipping.coherence * square(terms.quadratic) * assembly.row(i).skipped +
               2 * square(terms.quadratic) * assembly.row(i).dropped;
    products += assembly.row(i).products;
  }
  SingleSquare result = assembly.finish(std::max(budget - skipped, budget / 4));
  result.error = std::sqrt(square(result.error) + skipped + square(rounding));
  result.flops = 2 * single_kernel::area * block_side * products;
  return result;
}

}  // namespace rholet::detail

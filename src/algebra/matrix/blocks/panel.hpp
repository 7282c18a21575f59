// The inside of the products for long rows: one thread's work on a few neighbouring rows of the result.
#pragma once

#include <numeric>

#include "algebra/matrix/blocks/long_row_job.hpp"
#include "algebra/matrix/blocks/row_builder.hpp"
#include "algebra/matrix/blocks/skipping.hpp"
#include "algebra/matrix/ordering.hpp"

namespace rholet::detail {

/// One thread's sums in single precision, for a panel of neighbouring rows. They meet nearly the same rows of the right
/// factor, which are then read once for all of them.
template <class Scalar>
class Panel {
 public:
  using Job = LongRowJob<Scalar>;
  using Right = typename SortedRows<Scalar>::Block;
  static constexpr Index numbers = single_kernel::area * parts<Scalar>;

  struct RowTotals {
    double skipped = 0;  // as in Job::skipped_squares()
    double rounded = 0;  // the same, for those in 16 bits
    double error = 0;    // squared, from dropped blocks
    double products = 0;
  };

  /// A block of the left factor.
  struct Left {
    Index index;
    std::int32_t row;  // in the panel
    bool mirrored;
    float norm;
    const Scalar* values;
    const float* packed = nullptr;  // if it exists in single precision already
  };

  explicit Panel(const Job& job) : job_(job), builder_(job.result), scratch_(3 * job.kernel.left_size()) {
    for (Row& row : rows_) row.sums.resize(job.result.layout().block_columns());
    addends_.resize(job.result.layout().block_columns());
    in_double_.resize(job.last_rows != nullptr ? addends_.size() : 0);
    group_of_.assign(job.right.rows(), -1);
  }

  /// The squared norm of the sum of row i's products with norms in `band`.
  double squared_sum(Index i, Interval band) {
    gather_lefts(i, 1, band.lower);
    accumulate(i, band, Wanted::all);
    double sum = 0;
    for (const std::int32_t column : rows_[0].columns) {
      const float* values = std::exchange(rows_[0].sums[column], nullptr);
      std::array<Scalar, single_kernel::area> block;
      sum += single_kernel::unpack(values, 1, static_cast<const Scalar*>(nullptr), 0, block.data());
      if (column != i || !job_.is_square) continue;
      const Scalar trace = Dense<Scalar>::Map(block.data(), block_side, block_side).trace();
      sum -= std::norm(trace) / block_side;  // store() puts it back
    }
    return sum;
  }

  /// Computes and stores `count` rows. Products under band.lower are skipped, and those from band.upper on are done in
  /// double precision. Dropped blocks may take `droppable` from each row's square.
  void multiply(Index first, Index count, Interval band, double droppable, RowTotals* totals) {
    gather_lefts(first, count, band.lower);
    accumulate(first, band, job_.terms.shape == Shape::hermitian ? Wanted::upper_triangle : Wanted::all);
    store_rows(first, count, droppable, totals);
  }

  /// The same for a left factor that exists only as these blocks, which hand_over() has made.
  void multiply(const std::vector<Left>& lefts, Index first, Index count, Interval band, double droppable,
                RowTotals* totals) {
    begin_lefts(count);
    for (const Left& left : lefts) enter(left, band.lower);
    sort_lefts();
    accumulate(first, band, Wanted::upper_triangle);
    store_rows(first, count, droppable, totals);
  }

  /// Computes `count` rows, and returns them as the left blocks of the `next` product. They last until the next call.
  /// Only those that will take part in a product from `next_heavy` on are carried to double precision.
  const std::vector<Left>& hand_over(Index first, Index count, Interval band, const Job& next, double next_heavy,
                                     RowTotals* totals) {
    gather_lefts(first, count, band.lower);
    accumulate(first, band, Wanted::for_upper_triangle);
    handed_.clear();
    doubles_.rewind();
    for (std::int32_t r = 0; r < count; ++r) {
      Row& row = rows_[r];
      const auto in_double = [&](std::int32_t column) {
        Scalar*& block = in_double_[column];
        if (block == nullptr) std::fill_n(block = doubles_.take(), single_kernel::area, Scalar{});
        return block;
      };
      for (const auto& [left, right] : row.heavy) {
        if (row.sums[right->column] == nullptr) std::fill_n(open_sum(row, right->column), numbers, 0.0F);
      }
      add_heavy_products(row, in_double);
      for (const std::int32_t column : row.columns) {
        const float* sum = std::exchange(row.sums[column], nullptr);
        float squares = 0;
        for (Index part = 0; part < numbers; part += single_kernel::area)
          squares += single_kernel::sum_of_squares(sum + part);
        Left left{column, r, false, std::sqrt(squares), nullptr, sum};
        if (in_double_[column] != nullptr || left.norm * next.right.largest_norm(column) >= next_heavy / 2) {
          Scalar* block = in_double(column);
          left.norm = static_cast<float>(next.left_factor *
                                         std::sqrt(single_kernel::unpack(sum, job_.unit(), block, 1, block)));
          left.values = std::exchange(in_double_[column], nullptr);
          left.packed = nullptr;
        }
        if (left.norm > 0) handed_.push_back(left);
      }
      totals[r] = row.totals;
      totals[r].products += as_real(row.heavy.size());
    }
    return handed_;
  }

 private:
  enum class Wanted { all, upper_triangle, for_upper_triangle };

  /// Blocks that serve one panel, and then the next.
  template <class Number, Index each>
  class Pages {
   public:
    Number* take() {
      constexpr Index page = 256;
      if (used_ == page * std::ssize(pages_)) pages_.emplace_back(page * each);
      const Index place = used_++;
      return &pages_[place / page][place % page * each];
    }
    void rewind() { used_ = 0; }

   private:
    std::vector<AlignedVector<Number>> pages_;
    Index used_ = 0;
  };

  struct Row {
    std::vector<float*> sums;  // by column; null until a product reaches it
    std::vector<std::int32_t> columns;
    std::vector<std::pair<const Left*, const Right*>> heavy;
    double skipped_trace = 0;
    RowTotals totals;

    void reset() {
      columns.clear();
      heavy.clear();
      skipped_trace = 0;
      totals = {};
    }
  };

  void begin_lefts(Index count) {
    found_.clear();
    group_starts_.assign(1, 0);
    sums_.rewind();
    for (Index r = 0; r < count; ++r) rows_[r].reset();
  }

  void enter(const Left& left, double threshold) {
    std::int32_t& group = group_of_[left.index];
    if (group < 0) {
      group = static_cast<std::int32_t>(std::ssize(group_starts_) - 1);
      group_starts_.push_back(0);
    }
    ++group_starts_[group + 1];
    found_.push_back(left);
    if (left.norm < static_cast<float>(threshold) / left.norm) rows_[left.row].skipped_trace += square(left.norm);
  }

  /// Groups the left blocks by the row of the right factor that they meet.
  void sort_lefts() {
    std::partial_sum(group_starts_.begin(), group_starts_.end(), group_starts_.begin());
    lefts_.resize(found_.size());
    for (const Left& left : found_) lefts_[group_starts_[group_of_[left.index]]++] = left;
    for (const Left& left : found_) group_of_[left.index] = -1;
  }

  void gather_lefts(Index first, Index count, double threshold) {
    begin_lefts(count);
    for (std::int32_t r = 0; r < count; ++r) {
      if (!job_.is_square) {
        job_.for_each_left(first + r, [&](const auto& block, bool mirrored) {
          enter({block.index, r, mirrored, static_cast<float>(job_.left_factor * block.norm), block.values}, threshold);
        });
        continue;
      }
      for (Index range = 0; range < job_.right.ranges(); ++range) {
        const auto& run = job_.right.run(first + r, range);
        for (Index t = 0; t < run.count; ++t)
          enter({run.blocks[t].column, r, run.blocks[t].mirrored, run.blocks[t].norm, run.blocks[t].values,
                 t < run.singles ? run.packed + t * numbers : nullptr},
                threshold);
      }
    }
    sort_lefts();
  }

  float* open_sum(Row& row, std::int32_t column) {
    row.columns.push_back(column);
    return row.sums[column] = sums_.take();
  }

  void accumulate(Index first, Interval band, Wanted wanted) {
    const SortedRows<Scalar>& right = job_.right;
    for (Index range = 0; range < right.ranges(); ++range) {
      const bool needed = wanted != Wanted::upper_triangle || range >= right.range_of(first);
      for (Index t = 0; t < std::ssize(lefts_); ++t) {
        const Left& left = lefts_[t];
        if (needed) fetch_ahead(t, range);
        const auto& run = right.run(left.index, range);
        const float least = std::max(static_cast<float>(band.lower) / left.norm, std::numeric_limits<float>::min());
        const Right* end = needed ? multiply_run(left, run, least, static_cast<float>(band.upper) / left.norm,
                                                 first + left.row, wanted)
                                  : run.blocks + run.count_above(least);
        rows_[left.row].totals.skipped += square(left.norm) * end->tail;
      }
    }
  }

  /// Most runs end after a few products, too few to hide the way to memory behind their own work.
  void fetch_ahead(Index t, Index range) const {
    constexpr Index near = 2;
    constexpr Index far = 8;
    if (t + far >= std::ssize(lefts_)) return;
    __builtin_prefetch(job_.right.run(lefts_[t + far].index, range).blocks);
    const Left& soon = lefts_[t + near];
    if (const auto& run = job_.right.run(soon.index, range); soon.index != lefts_[t + near - 1].index)
      prefetch_block(is_complex<Scalar> ? run.packed : reinterpret_cast<const float*>(run.shorts), numbers);
    soon.packed != nullptr ? prefetch_block(soon.packed, numbers) : prefetch_block(soon.values, single_kernel::area);
  }

  /// The products of one left block with the blocks of a run whose norms lie from `least` to `heavy`. Returns the first
  /// one that is skipped.
  const Right* multiply_run(const Left& left, const typename SortedRows<Scalar>::Run& run, float least, float heavy,
                            Index i, Wanted wanted) {
    const Index first_column = wanted == Wanted::upper_triangle ? i : 0;
    Row& row = rows_[left.row];
    const Right* right = run.blocks;
    for (; right->norm >= std::max(heavy, least); ++right) {
      if (right->column >= first_column) row.heavy.emplace_back(&left, right);
    }
    if (std::ssize(terms_) < run.count + single_kernel::terms_fetched_ahead) {
      terms_.resize(2 * run.count + single_kernel::terms_fetched_ahead);
      short_terms_.resize(terms_.size());
      listed_.resize(terms_.size());
    }
    const Right* const first = right;
    std::int32_t* __restrict listed = listed_.data();
    int count = 0;
    const auto list_down_to = [&](float norm, auto is_wanted) {
      for (; right->norm >= norm; ++right) {
        listed[count] = static_cast<std::int32_t>(right - run.blocks);  // no branch on the column, which is irregular
        count += is_wanted(right->column) ? 1 : 0;
      }
    };
    if (wanted == Wanted::for_upper_triangle) {
      // A product that is ten times the threshold may go where the next factor keeps a tenth, and so on.
      for (const auto& [level, excess] : {std::pair(2, 100.0F), std::pair(1, 10.0F), std::pair(0, 1.0F)})
        list_down_to(excess * least, [last = (*job_.last_rows)[level].data(), i](Index k) { return last[k] >= i; });
    } else {
      list_down_to(least, [first_column](Index k) { return k >= first_column; });
    }
    const Right* small = first;
    while (small < std::min(right, run.blocks + run.singles) && small->norm * left.norm >= job_.short_reach) ++small;
    row.totals.rounded += square(left.norm) * (small->tail - right->tail);
    if (count > 0) multiply_listed(left, run, count, small - run.blocks);
    return right;
  }

  /// Those before the block `singles` of the run are done in single precision, and the others in 16 bits.
  void multiply_listed(const Left& left, const typename SortedRows<Scalar>::Run& run, int count, Index singles) {
    Row& row = rows_[left.row];
    const auto term_for = [&]<class Term>(Index t, decltype(Term::right) right, Term& term) {
      const std::int32_t column = run.blocks[t].column;
      float* sum = row.sums[column];
      term = {right, sum != nullptr ? sum : single_kernel::zeros.data(), sum != nullptr ? sum : open_sum(row, column)};
    };
    int large = 0;
    for (; large < count && listed_[large] < singles; ++large)
      term_for(listed_[large], run.packed + listed_[large] * numbers, terms_[large]);
    for (int k = large; k < count; ++k) term_for(listed_[k], run.shorts + listed_[k], short_terms_[k - large]);

    alignas(Arena::alignment) std::array<float, numbers> own;
    for (Index part = 0; left.packed != nullptr && part < numbers; part += single_kernel::area)
      single_kernel::transpose(left.packed + part, &own[part]);
    if (left.packed == nullptr)
      single_kernel::pack(left.values, job_.left_factor, left.mirrored, left.mirrored, own.data());
    if (large < count) {
      short_kernel::Block copy;
      short_kernel::pack(own.data(), std::max(left.norm, short_kernel::least_norm), 0, copy);
      job_.in_short.run_listed(copy, short_terms_.data(), count - large);
    }
    if (large > 0) run_kernel(own.data(), std::span(terms_.data(), large));
    row.totals.products += count;
  }

  void run_kernel(float* left, std::span<single_kernel::Term> terms) {
    const auto run = [&](const float* part) { job_.run(part, terms.data(), static_cast<int>(terms.size())); };
    run(left);
    if constexpr (is_complex<Scalar>) {  // three more real products
      constexpr Index area = single_kernel::area;
      for (auto& term : terms) term = {term.right, term.before + area, term.sum + area};
      run(left + area);
      for (auto& term : terms) term = {term.right + area, term.sum, term.sum};
      run(left);
      for (auto& term : terms) term = {term.right, term.sum - area, term.sum - area};
      std::transform(left + area, left + 2 * area, left + area, std::negate{});
      run(left + area);
    }
  }

  /// block_in(column) is the block to add to.
  template <class BlockIn>
  void add_heavy_products(const Row& row, BlockIn block_in) {
    const Left* prepared_for = nullptr;
    const double* prepared = nullptr;
    for (const auto& [left, right] : row.heavy) {
      if (std::exchange(prepared_for, left) != left)
        prepared = job_.kernel.prepare_left(left->values, left->mirrored, scratch_.data());
      const double* left_values = prepared;
      const auto* right_values = reinterpret_cast<const double*>(right->values);
      auto* out = reinterpret_cast<double*>(block_in(right->column));
      Lookahead none;
      job_.kernel.evaluate({&left_values, &right_values, right->mirrored ? 0 : 1, 1, job_.terms.scale, out, 1, out},
                           none, &scratch_[2 * job_.kernel.left_size()]);
    }
  }

  void store(Index i, Row& row, double droppable) {
    const auto& terms = job_.terms;
    add_heavy_products(row, [this](Index column) { return builder_.block(column); });
    // A block of the addend joins its sum on the way out of single precision, if it can.
    const auto offer = [&](const auto& block, bool mirrored) {
      if (terms.shape == Shape::hermitian && block.index < i) return;
      if (mirrored || row.sums[block.index] == nullptr || builder_.has(block.index))
        return builder_.add(block.index, terms.addend_scale, block.values, mirrored);
      addends_[block.index] = block.values;
    };
    if (terms.addend != nullptr) terms.addend->for_each_in_row(i, false, offer);
    for (Index k = 0; k < std::ssize(row.columns); ++k) {
      const std::int32_t column = row.columns[k];
      if (const Scalar* next = addends_[row.columns[std::min(k + 2, std::ssize(row.columns) - 1)]])
        prefetch_block(next, single_kernel::area);
      const float* sum = std::exchange(row.sums[column], nullptr);
      const Scalar* addend = std::exchange(addends_[column], nullptr);
      if (terms.pattern != nullptr && terms.pattern->find(i, column) == nullptr) continue;
      if (builder_.has(column)) {
        single_kernel::unpack(sum, job_.unit(), builder_.block(column), 1, builder_.block(column));
      } else {
        builder_.know_square(
            single_kernel::unpack(sum, job_.unit(), addend, terms.addend_scale, builder_.blank_block(column)), 0);
      }
    }
    // The products that a square skips on its diagonal all have one sign, so their trace is put back.
    const double lost_trace = job_.is_square ? job_.unit() * row.skipped_trace : 0;
    builder_.add_identity(i, terms.shift + lost_trace / as_real(job_.result.layout().extent(i)));
    row.totals.error = builder_.commit(i, droppable);
    row.totals.products += as_real(row.heavy.size());
  }

  void store_rows(Index first, Index count, double droppable, RowTotals* totals) {
    for (Index r = 0; r < count; ++r) {
      store(first + r, rows_[r], droppable);
      totals[r] = rows_[r].totals;
    }
  }

  const Job& job_;
  RowBuilder<Scalar> builder_;
  std::array<Row, tuning::panel_rows> rows_;
  std::vector<Left> found_, lefts_, handed_;
  std::vector<std::int32_t> group_of_, group_starts_;
  Pages<float, numbers> sums_;
  Pages<Scalar, single_kernel::area> doubles_;
  std::vector<Scalar*> in_double_;  // by column
  std::vector<single_kernel::Term> terms_;
  std::vector<short_kernel::Term> short_terms_;
  std::vector<std::int32_t> listed_;    // places in a run
  std::vector<const Scalar*> addends_;  // by column
  AlignedVector<Scalar> scratch_;
};

}  // namespace rholet::detail

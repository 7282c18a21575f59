// The truncated product of block matrices, one block row of the result to a task.
#include <algorithm>
#include <bit>
#include <numeric>
#include <utility>

#include "algebra/matrix/blocks/block_matrix.hpp"
#include "algebra/matrix/blocks/long_row_product.hpp"
#include "algebra/matrix/blocks/row_builder.hpp"
#include "algebra/matrix/blocks/sweep.hpp"
#include "base/core/threads.hpp"
#include "base/kernels/block_kernel.hpp"

namespace rholet::detail {
namespace {

/// One thread's share of a product: it lists the block products of a row by result column, then runs each list.
template <class Scalar>
class RowMultiplier {
 public:
  using Matrix = BlockMatrix<Scalar>;
  using Block = typename Matrix::Block;

  struct Job {
    const Matrix &left, &right, &result;
    const ProductTerms<Matrix>& terms;
    BlockKernel<Scalar> kernel;
    Index reach;  // how far from the diagonal the left factor has blocks, if it is a band
  };

  explicit RowMultiplier(const Job& job)
      : job_(job),
        builder_(job.result),
        slots_(job.result.layout().block_columns(), -1),
        spare_(job.kernel.left_size()) {}

  /// Computes and stores block row i, and returns its squared error.
  double run(Index i, double& block_products) {
    const ProductTerms<Matrix>& terms = job_.terms;
    const BlockLayout& layout = job_.result.layout();
    const double budget = square(terms.allowance) / as_real(layout.block_rows());
    gather_left(i);
    list_addend(i);
    // With L blocks in the row, some L^2 / 100 products lie just under any threshold; this one spends a part of the
    // budget.
    const double threshold = skip_factor * std::sqrt(budget) / (std::abs(terms.scale) * as_real(lefts_.size() + 4));
    list_products(i, threshold);

    Lookahead lookahead = blocks_ahead(i);
    Index products = 0;
    double skipped = 0;
    for (Index slot = 0; slot < batch_count_; ++slot) {
      slots_[batches_[slot].column] = -1;
      if (terms.pattern != nullptr && terms.pattern->find(i, batches_[slot].column) == nullptr) continue;
      skipped += layout.copies(0, 1) * square(terms.scale * batches_[slot].skipped);
      products += batches_[slot].count;
      evaluate(slot, lookahead);
    }
    batch_count_ = 0;
    block_products = as_real(products);
    builder_.add_identity(i, terms.shift);
    return skipped + builder_.commit(i, std::max(budget - skipped, budget / 4));
  }

 private:
  static constexpr double skip_factor = 2.5;

  struct Left {
    Index index;
    double norm;
    const double* values;
  };
  /// The products for one block of the result. Those with a mirrored right block come last, as k ascends.
  struct Batch {
    Index column = 0;
    int plain = 0, count = 0;
    double skipped = 0;  // the sum of ||A|| ||B|| over the others. Where P has low rank they do add up in phase.
  };

  /// The addend's blocks take the first batches. Mirrored ones are turned into the result at once.
  void list_addend(Index i) {
    addends_.clear();
    const Matrix* addend = job_.terms.addend;
    if (addend == nullptr || job_.terms.addend_scale == 0) return;
    const auto enter = [&](const Block& block, bool mirrored) {
      if (mirrored) return builder_.add(block.index, job_.terms.addend_scale, block.values, true);
      if (job_.terms.shape == Shape::hermitian && block.index < i) return;
      if (std::ssize(batches_) == batch_count_) batches_.emplace_back();
      batches_[batch_count_] = {block.index};
      slots_[block.index] = batch_count_++;
      addends_.push_back(reinterpret_cast<const double*>(block.values));
    };
    if (job_.terms.shape == Shape::general) return addend->for_each_in_row(i, false, enter);
    for (const Block& block : addend->row(i)) enter(block, false);
  }

  void evaluate(Index slot, Lookahead& lookahead) {
    const Batch& batch = batches_[slot];
    const bool has_addend = slot < std::ssize(addends_);
    if (batch.count == 0 && !has_addend) return;
    const bool begun = builder_.has(batch.column);
    auto* out = reinterpret_cast<double*>(begun ? builder_.block(batch.column) : builder_.blank_block(batch.column));
    const Index first = batch.count > 0 ? slot * std::ssize(lefts_) : 0;
    const double square = job_.kernel.evaluate({.lefts = left_lists_.data() + first,
                                                .rights = right_lists_.data() + first,
                                                .plain = batch.plain,
                                                .count = batch.count,
                                                .scale = job_.terms.scale,
                                                .addend = has_addend ? addends_[slot] : (begun ? out : nullptr),
                                                .addend_scale = begun ? 1 : job_.terms.addend_scale,
                                                .out = out},
                                               lookahead, spare_.data());
    if (!begun) builder_.know_square(square, std::abs(job_.terms.scale) * batch.skipped);
  }

  /// In a band, the next row is the first to read one more row of each factor.
  Lookahead blocks_ahead(Index i) {
    ahead_.clear();
    const auto enter = [this](const Matrix& matrix, Index row) {
      if (row >= matrix.layout().block_rows()) return;
      for (const Block& block : matrix.row(row)) ahead_.push_back(reinterpret_cast<const double*>(block.values));
    };
    enter(job_.right, i + job_.reach);
    if (&job_.left != &job_.right) enter(job_.left, i + 1);
    return {ahead_.data(), 2 * std::ssize(ahead_)};
  }

  void gather_left(Index i) {
    const bool adjoint = job_.terms.adjoint == Adjoint::left;
    const Index each = job_.kernel.left_size();
    const Index count = std::ssize(adjoint ? job_.left.column(i) : job_.left.row(i)) +
                        (job_.left.is_hermitian() ? std::ssize(adjoint ? job_.left.row(i) : job_.left.column(i)) : 0);
    if (std::ssize(left_values_) <= count * each) left_values_.resize((2 * count + 1) * each);
    lefts_.clear();
    job_.left.for_each_in_row(i, adjoint, [&](const Block& block, bool mirrored) {
      Scalar* scratch = &left_values_[lefts_.size() * each];
      lefts_.push_back({block.index, block.norm, job_.kernel.prepare_left(block.values, mirrored, scratch)});
    });
  }

  /// None is skipped for the diagonal block, where the losses of a square all have one sign and would bias the trace.
  void list_products(Index i, double threshold) {
    const Matrix& right = job_.right;
    for (const Left& left : lefts_) {
      if (right.is_hermitian() || job_.terms.adjoint != Adjoint::right)
        list_with(left, right.row(left.index), 1, i, threshold);
      if (right.is_hermitian() || job_.terms.adjoint == Adjoint::right)
        list_with(left, right.column(left.index), 0, i, threshold);
    }
  }

  /// The loop has no branch on the data: which products are skipped is too irregular to predict.
  void list_with(const Left left, std::span<const Block> rights, int plain, Index i, double threshold) {
    const Index capacity = std::ssize(lefts_);
    const Index most = batch_count_ + std::ssize(rights) + 1;
    if (std::ssize(batches_) < most) batches_.resize(2 * most);
    if (std::ssize(left_lists_) < most * capacity) {
      left_lists_.resize(2 * most * capacity);
      right_lists_.resize(left_lists_.size());
    }
    const Index first_column = job_.terms.shape == Shape::hermitian ? i : 0;
    std::int32_t* __restrict slots = slots_.data();
    Batch* __restrict batches = batches_.data();
    const double** __restrict left_lists = left_lists_.data();
    const double** __restrict right_lists = right_lists_.data();
    std::int32_t used = batch_count_;
    for (auto right = rights.rbegin(); right != rights.rend() && right->index >= first_column; ++right) {
      const std::int32_t is_new = slots[right->index] < 0 ? 1 : 0;
      const std::int32_t slot = slots[right->index] += is_new * (used + 1);
      batches[used] = {right->index};
      used += is_new;
      const double bound = left.norm * right->norm;
      const int needed = static_cast<int>(bound >= threshold) | static_cast<int>(right->index == i);
      Batch& batch = batches[slot];
      batch.skipped += std::bit_cast<double>(std::bit_cast<std::int64_t>(bound) & (std::int64_t{needed} - 1));
      left_lists[slot * capacity + batch.count] = left.values;
      right_lists[slot * capacity + batch.count] = reinterpret_cast<const double*>(right->values);
      batch.count += needed;
      batch.plain += needed & plain;
    }
    batch_count_ = used;
  }

  const Job& job_;
  RowBuilder<Scalar> builder_;
  std::vector<Left> lefts_;
  std::vector<Batch> batches_;
  std::int32_t batch_count_ = 0;
  std::vector<std::int32_t> slots_;                      // the batch of each column, or -1
  std::vector<const double*> left_lists_, right_lists_;  // lefts_.size() places for each batch
  std::vector<const double*> addends_, ahead_;
  AlignedVector<Scalar> left_values_, spare_;
};

}  // namespace

template <class Scalar>
Truncated<BlockMatrix<Scalar>> multiply(const BlockMatrix<Scalar>& left, const BlockMatrix<Scalar>& right,
                                        const ProductTerms<BlockMatrix<Scalar>>& terms, KernelKind kernel) {
  const BlockLayout layout{.rows = terms.adjoint == Adjoint::left ? left.layout().columns : left.layout().rows,
                           .columns = terms.adjoint == Adjoint::right ? right.layout().rows : right.layout().columns,
                           .block = left.layout().block,
                           .shape = terms.shape};
  if (left.is_hermitian() || terms.adjoint == Adjoint::left) left.index_columns();
  if (right.is_hermitian() || terms.adjoint == Adjoint::right) right.index_columns();
  if (terms.addend != nullptr && terms.shape == Shape::general) terms.addend->index_columns();

  const bool is_long = std::sqrt(left.blocks_in_a_row() * right.blocks_in_a_row()) >= tuning::long_row;
  if (is_long && kernel == KernelKind::fastest && layout.block == block_side &&
      terms.allowance > epsilon * std::abs(terms.scale) * left.norm() * right.norm() &&
      terms.scale * left.norm() * right.norm() != 0) {
    return multiply_long_rows(left, right, terms, layout);
  }

  const BlockMatrix<Scalar> result(layout, terms.byte_limit);
  const typename RowMultiplier<Scalar>::Job job{
      left,
      right,
      result,
      terms,
      BlockKernel<Scalar>(layout.block, kernel),
      1 + std::llround(1.3 * left.stored() / as_real(layout.area() * left.layout().block_rows()))};
  std::vector<double> errors(layout.block_rows());
  std::vector<double> block_products(layout.block_rows());
  Sweep<Scalar> sweep(result);
  if (terms.consumes_right) sweep.consume(left, right);
  for (Index leg = 0; leg < sweep.legs(); sweep.finish(leg++)) {
    PerThread<RowMultiplier<Scalar>> multipliers;
    const Index first = sweep.first_row(leg);
    parallel_for(sweep.first_row(leg + 1) - first, [&](Index k) {
      errors[first + k] = multipliers.local(job).run(first + k, block_products[first + k]);
    });
  }
  const double error = std::accumulate(errors.begin(), errors.end(), 0.0);
  const double flops_each = (is_complex<Scalar> ? 8 : 2) * as_real(layout.area() * layout.block);
  return {result, std::sqrt(error), flops_each * std::accumulate(block_products.begin(), block_products.end(), 0.0)};
}

template Truncated<BlockMatrix<double>> multiply(const BlockMatrix<double>&, const BlockMatrix<double>&,
                                                 const ProductTerms<BlockMatrix<double>>&, KernelKind);
template Truncated<BlockMatrix<Complex>> multiply(const BlockMatrix<Complex>&, const BlockMatrix<Complex>&,
                                                  const ProductTerms<BlockMatrix<Complex>>&, KernelKind);

}  // namespace rholet::detail

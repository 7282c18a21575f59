#include "algebra/matrix/blocks/row_builder.hpp"

#include <algorithm>
#include <memory>
#include <utility>

namespace rholet::detail {

template <class Scalar>
RowBuilder<Scalar>::RowBuilder(const BlockMatrix<Scalar>& target)
    : target_(target),
      layout_(target.layout()),
      blocks_(layout_.block_columns()),
      slab_(target.storage_->arena),
      turned_(layout_.area()) {}

template <class Scalar>
Scalar* RowBuilder<Scalar>::blank_block(Index column) {
  if (spare_.empty()) spare_.push_back(slab_.allocate<Scalar>(layout_.area()));
  candidates_.push_back({column});
  blocks_[column] = spare_.back();
  spare_.pop_back();
  return blocks_[column];
}

template <class Scalar>
void RowBuilder<Scalar>::add(Index column, double factor, const Scalar* values, bool adjoint) {
  if (adjoint) copy_adjoint(std::exchange(values, turned_.data()), turned_.data(), layout_.block);
  const bool is_new = !has(column);
  block_add(factor, values, is_new ? blank_block(column) : blocks_[column], layout_.area(), is_new);
}

template <class Scalar>
void RowBuilder<Scalar>::add_row(Index row, double factor, const BlockMatrix<Scalar>& matrix) {
  if (factor == 0) return;
  if (layout_.shape == Shape::general) {
    matrix.for_each_in_row(row, false,
                           [&](const auto& term, bool mirrored) { add(term.index, factor, term.values, mirrored); });
    return;
  }
  for (const auto& term : matrix.row(row)) {
    if (term.index >= row) add(term.index, factor, term.values);
  }
}

template <class Scalar>
void RowBuilder<Scalar>::add_identity(Index row, double factor) {
  if (factor == 0) return;
  Scalar* diagonal = block(row);
  for (Index i = 0; i < layout_.extent(row); ++i) diagonal[i * (layout_.block + 1)] += factor;
}

template <class Scalar>
double RowBuilder<Scalar>::commit(Index row, double droppable) {
  using Block = typename BlockMatrix<Scalar>::Block;
  const bool symmetrise = layout_.shape == Shape::hermitian && has(row);
  if (symmetrise) add(row, 1, blocks_[row], true);
  for (Candidate& candidate : candidates_) {
    Scalar* values = blocks_[candidate.column];
    if (candidate.column == row) candidate.square = block_rescale(symmetrise ? 0.5 : 1, values, layout_.area());
    if (candidate.square < 0) candidate.square = block_dot(values, values, layout_.area());
    candidate.loss = std::max(candidate.square, candidate.loss);
  }

  const auto must_stay = [&](const Candidate& c) { return !(c.loss <= (c.column == row ? 0 : droppable)); };
  const auto small = std::partition(candidates_.begin(), candidates_.end(), must_stay);
  std::sort(small, candidates_.end(), [](const Candidate& a, const Candidate& b) { return a.loss > b.loss; });
  double dropped = 0;
  auto kept_end = candidates_.end();
  for (; kept_end != small; --kept_end) {
    const double loss = layout_.copies(row, kept_end[-1].column) * kept_end[-1].loss;
    if (dropped + loss > droppable) break;
    dropped += loss;
  }
  std::sort(candidates_.begin(), kept_end, [](const Candidate& a, const Candidate& b) { return a.column < b.column; });

  const Index count = kept_end - candidates_.begin();
  auto* kept = slab_.allocate<Block>(count);
  double squares = 0;
  for (Index k = 0; k < std::ssize(candidates_); ++k) {
    Scalar* values = std::exchange(blocks_[candidates_[k].column], nullptr);
    if (k < count) std::construct_at(kept + k, Block{candidates_[k].column, std::sqrt(candidates_[k].square), values});
    if (k < count) squares += layout_.copies(row, candidates_[k].column) * candidates_[k].square;
    if (k >= count) spare_.push_back(values);
  }
  target_.storage_->rows[row] = {kept, kept + count};
  target_.storage_->row_squares[row] = squares;
  candidates_.clear();
  return dropped;
}

template class RowBuilder<double>;
template class RowBuilder<Complex>;

}  // namespace rholet::detail

// A large product is made in legs of consecutive rows, so that a factor's memory can be reused behind it.
#pragma once

#include <algorithm>

#include "algebra/matrix/blocks/block_matrix.hpp"
#include "base/core/threads.hpp"

namespace rholet::detail {

template <class Scalar>
class Sweep {
 public:
  using Matrix = BlockMatrix<Scalar>;

  explicit Sweep(const Matrix& result)
      : result_(result),
        rows_(result.layout().block_rows()),
        legs_(std::clamp<Index>(rows_ / 512 / thread_count(), 1, 16)) {}

  [[nodiscard]] Index legs() const { return legs_; }
  [[nodiscard]] Index first_row(Index leg) const { return rows_ * leg / legs_; }

  /// Frees each piece of `right` once left * right has passed it, if a like sweep made it and all three are Hermitian.
  void consume(const Matrix& left, const Matrix& right) {
    const auto& chunks_after = right.storage_->chunks_after_leg;
    if (std::ssize(chunks_after) != legs_ || legs_ < 3 || !left.is_hermitian() || !right.is_hermitian() ||
        !result_.is_hermitian()) {
      return;
    }
    consumed_ = &right.storage_->arena;
    last_reader_.assign(chunks_after.back(), 0);
    for (Index leg = 0; leg < legs_; ++leg) {
      // Row k of `right` is read by the rows up to k, and by those that meet k in `left`.
      Index last = first_row(leg + 1) - 1;
      for (Index k = first_row(leg); k < first_row(leg + 1); ++k) {
        if (!left.row(k).empty()) last = std::max(last, left.row(k).back().index);
      }
      // A leg begins in the chunk where the one before it ended.
      const std::size_t first = leg > 0 ? std::max<std::size_t>(chunks_after[leg - 1], 1) - 1 : 0;
      for (std::size_t chunk = first; chunk < chunks_after[leg]; ++chunk)
        last_reader_[chunk] = std::max(last_reader_[chunk], last);
    }
  }

  /// Each leg needs row builders of its own, which must be gone by now.
  void finish(Index leg) {
    result_.storage_->chunks_after_leg.push_back(result_.storage_->arena.chunk_count());
    for (std::size_t chunk = 0; chunk < last_reader_.size(); ++chunk) {
      if (last_reader_[chunk] < first_row(leg + 1)) consumed_->release(chunk);
    }
  }

 private:
  const Matrix& result_;
  Index rows_, legs_;
  Arena* consumed_ = nullptr;
  std::vector<Index> last_reader_;  // the last row of the result to read each of its chunks
};

}  // namespace rholet::detail

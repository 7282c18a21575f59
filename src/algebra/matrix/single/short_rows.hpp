// The blocks of an iterate once more, in 16 bits, and one after the other as its square reads them.
#pragma once

#include "algebra/matrix/single/single_matrix.hpp"
#include "base/kernels/short_kernel.hpp"

namespace rholet::detail {

class ShortRows {
 public:
  explicit ShortRows(const SingleMatrix& matrix);

  /// The copy of block t of row i is at [t - 1]. A block of norm 0 follows the last.
  [[nodiscard]] const short_kernel::Block* row(Index i) const { return rows_[i]; }

 private:
  Arena arena_;
  std::vector<const short_kernel::Block*> rows_;
};

}  // namespace rholet::detail

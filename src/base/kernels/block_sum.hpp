// What the product asks of its kernels: one block of the result at a time.
#pragma once

#include <cstddef>

namespace rholet::detail {

/// out = scale (sum of A_t B_t for t < plain, and of A_t B_t^H from there to count) + addend_scale addend.
/// Complex blocks pass as their interleaved parts.
struct BlockSum {
  const double** lefts = nullptr;  // as the kernel prepared them; it may overwrite this list
  const double** rights = nullptr;
  int plain = 0, count = 0;
  double scale = 1;
  const double* addend = nullptr;  // null for none; it may be `out` itself
  double addend_scale = 0;
  double* out = nullptr;
};

/// Blocks that later rows will read. A kernel may fetch them into the cache while it computes.
struct Lookahead {
  const double* const* blocks = nullptr;
  std::ptrdiff_t halves_left = 0;  // they are taken from the last to the first
};

}  // namespace rholet::detail

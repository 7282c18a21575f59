// The kernel for real 12 x 12 blocks on AVX-512. A column of 12 fills a register and a half, so LIBXSMM idles a quarter
// of its lanes there. Here a register holds four rows at two places of the sum, and no lane is idle.
#pragma once

#include "base/kernels/block_size.hpp"
#include "base/kernels/block_sum.hpp"

namespace rholet::detail::wide_kernel {

static_assert(block_side == 12, "the layout of the registers is made for this side alone");

/// Nothing below may be called where this is false.
bool is_available();

/// Writes a block, or its transpose, with its columns interleaved in pairs. One number past it must be readable.
void pack_left(const double* values, bool transposed, double* packed);

/// Returns the result's sum of squares.
double evaluate(const BlockSum& sum, Lookahead& lookahead);

}  // namespace rholet::detail::wide_kernel

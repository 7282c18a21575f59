#pragma once

namespace rholet::detail {

/// The side of a block, which the kernels hold in registers. Of 8, 12, 16 and 24 it gives the least time: larger blocks
/// multiply faster, but hold more zeros.
constexpr int block_side = 12;

}  // namespace rholet::detail

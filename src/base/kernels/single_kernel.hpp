// Products of real 12 x 12 blocks in single precision, with no idle lane on AVX-512 or on AVX2. A block is held as nine
// tiles of 4 x 4, with tiles and their entries row by row. A tile of the sum gains a column of the left block, with
// each number four times over, times four neighbours from a row of the right block, which one load repeats across the
// register.
#pragma once

#include <array>
#include <cstddef>

#include "base/core/dense.hpp"
#include "base/kernels/block_size.hpp"

namespace rholet::detail::single_kernel {

static_assert(block_side == 12, "the layout of the registers is made for this side alone");
constexpr std::ptrdiff_t area = std::ptrdiff_t{block_side} * block_side;

alignas(64) inline constexpr std::array<float, 2 * area> zeros{};  // a complex block's worth

/// Where entry (row, column) lies among the tiles.
constexpr std::ptrdiff_t place_of(std::ptrdiff_t row, std::ptrdiff_t column) {
  return 16 * (3 * (row / 4) + column / 4) + 4 * (row % 4) + column % 4;
}

/// The vector widths that have a kernel. Only tests and benchmarks ask for any but the widest.
enum class Lanes { four = 4, eight = 8, sixteen = 16 };
Lanes widest_lanes();

constexpr int terms_fetched_ahead = 8;

/// One product: sum = before + left right.
struct Term {
  const float *right, *before;
  float* sum;
};

/// The products of one left block, which is given by its transpose. All blocks are aligned to 64 bytes. Terms after the
/// last are fetched into the cache, so they must be readable.
using Run = void (*)(const float* left, const Term* terms, int count);
Run run_for(Lanes lanes);

/// Writes the tiles of factor times a row-major block, or of its transpose. A complex block becomes two, the real part
/// first, and is conjugated on request. Numbers whose products would be subnormal become 0.
void pack(const double* block, double factor, bool transposed, bool conjugated, float* out);
void pack(const Complex* block, double factor, bool transposed, bool conjugated, float* out);

void transpose(const float* block, float* out);

/// block <- factor (block + mirror^T), and mirror <- the transpose of that, unless it is null. Returns the new block's
/// sum of squares. Numbers whose products would be subnormal become 0.
float symmetrise(float factor, float* block, float* mirror);

void copy(const float* block, float* out);
float sum_of_squares(const float* block);
double distance_squared(const float* first, const float* second);

/// out = factor sum + addend_factor addend, from tiles to a column-major block. `addend` may be null, or `out` itself.
/// Returns the sum of squares of `out`.
double unpack(const float* sum, double factor, const double* addend, double addend_factor, double* out);
double unpack(const float* sum, double factor, const Complex* addend, double addend_factor, Complex* out);

}  // namespace rholet::detail::single_kernel

// Products of real 12 x 12 blocks in single precision, with no idle lane on AVX-512 or on AVX2. A sum is held as nine
// tiles of 4 x 4. A tile gains a column of the left block, with each number four times over, times four neighbours from
// a row of the right block, which one load repeats across the register.
#pragma once

#include <cstddef>

#include "core/dense.hpp"

namespace rholet::detail::single_kernel {

constexpr int side = 12;
constexpr std::ptrdiff_t area = std::ptrdiff_t{side} * side;

/// The vector widths that have a kernel. Only tests and benchmarks ask for any but the widest.
enum class Lanes { four = 4, eight = 8, sixteen = 16 };
Lanes widest_lanes();

/// One product: sum = before + left right. The right block is row-major, and the other two are in tiles.
struct Term {
  const float *right, *before;
  float* sum;
};

/// The products of a column-major left block. All blocks are aligned to 64 bytes. The two terms after the last are
/// fetched into the cache, so they must be readable.
using Run = void (*)(const float* left, const Term* terms, int count);
Run run_for(Lanes lanes);

/// Writes factor times a column-major block, or its transpose. A complex block becomes two, the real part first, and
/// is conjugated on request. Numbers whose products would be subnormal become 0.
void pack(const double* block, double factor, bool transposed, bool conjugated, float* out);
void pack(const Complex* block, double factor, bool transposed, bool conjugated, float* out);

/// From a row-major block to a column-major one.
void transpose(const float* block, float* out);

/// out = factor sum + addend_factor addend, from tiles to a column-major block. `addend` may be null, or `out` itself.
/// Returns the sum of squares of `out`.
double unpack(const float* sum, double factor, const double* addend, double addend_factor, double* out);
double unpack(const float* sum, double factor, const Complex* addend, double addend_factor, Complex* out);

}  // namespace rholet::detail::single_kernel

#include "base/kernels/portable_kernel.hpp"

#include <array>
#include <cstring>

namespace rholet::detail::portable_kernel {
namespace {

using Size = std::ptrdiff_t;

template <Size Lanes>
struct Register {
  // NOLINTNEXTLINE(modernize-use-using): GCC drops a dependent vector size from an alias
  typedef double Type __attribute__((vector_size(sizeof(double) * Lanes)));
};

template <>
struct Register<1> {
  using Type = double;
};

/// A tile of the sum, `Height` registers by `Width` columns, stays in registers through the whole batch.
template <Size Lanes, Size Height, Size Width>
[[gnu::always_inline]] inline void multiply_tile(const Batch& batch, Size row, Size column) {
  using Vector = typename Register<Lanes>::Type;
  const Size rows = batch.rows;
  const Size down = batch.transpose_right ? batch.columns : 1;
  const Size across = batch.transpose_right ? 1 : batch.depth;
  std::array<Vector, Height * Width> tile{};
  for (int t = 0; t < batch.count; ++t) {
    const double* left = batch.lefts[t] + row;
    const double* right = batch.rights[t] + column * across;
    for (Size k = 0; k < batch.depth; ++k, left += rows, right += down) {
#pragma GCC unroll 24
      for (Size place = 0; place < Height * Width; ++place) {
        Vector piece;
        std::memcpy(&piece, left + place % Height * Lanes, sizeof piece);
        tile[place] += piece * right[place / Height * across];
      }
    }
  }
  double* const corner = batch.sum + row + column * rows;
  const bool adds = !batch.overwrite;
#pragma GCC unroll 24
  for (Size place = 0; place < Height * Width; ++place) {
    double* const out = corner + place / Height * rows + place % Height * Lanes;
    Vector value{};
    if (adds) std::memcpy(&value, out, sizeof value);
    value += tile[place];
    std::memcpy(out, &value, sizeof value);
  }
}

/// Covers the rows from `row` on: with tiles of this height while they fit, and then with lower ones.
template <Size Lanes, Size Height, Size Width>
[[gnu::always_inline]] inline void multiply_rows(const Batch& batch, Size row) {
  for (; row + Lanes * Height <= batch.rows; row += Lanes * Height) {
    Size column = 0;
    for (; column + Width <= batch.columns; column += Width) multiply_tile<Lanes, Height, Width>(batch, row, column);
    for (; column < batch.columns; ++column) multiply_tile<Lanes, Height, 1>(batch, row, column);
  }
  if constexpr (Height > 1) {
    multiply_rows<Lanes, 1, Width>(batch, row);
  } else if constexpr (Lanes > 1) {
    multiply_rows<Lanes / 2, 1, Width>(batch, row);
  }
}

/// Three registers by four columns, with their operands, fill 16 registers. Where there are 32, six columns fit.
#ifdef __x86_64__
constexpr Size baseline_width = 4;

[[gnu::target("avx2,fma")]] void run_with_avx2(const Batch& batch) { multiply_rows<4, 3, 4>(batch, 0); }
[[gnu::target("avx512f,fma")]] void run_with_avx512(const Batch& batch) { multiply_rows<8, 3, 6>(batch, 0); }
#else
constexpr Size baseline_width = 6;
#endif

}  // namespace

int widest_register() {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx512f")) return 64;
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return 32;
#endif
  return 16;
}

void run(const Batch& batch, [[maybe_unused]] int bytes) {
#ifdef __x86_64__
  if (bytes >= 64 && batch.rows >= 24) return run_with_avx512(batch);
  if (bytes >= 32) return run_with_avx2(batch);
#endif
  multiply_rows<2, 3, baseline_width>(batch, 0);
}

}  // namespace rholet::detail::portable_kernel

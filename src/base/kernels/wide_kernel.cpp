#include "base/kernels/wide_kernel.hpp"

#include <array>

#if defined(__x86_64__)
#define RHOLET_WIDE gnu::target("avx512f,prfchw")
#else
#define RHOLET_WIDE
#endif

namespace rholet::detail::wide_kernel {
namespace {

using Wide = double __attribute__((vector_size(64)));
using WideInMemory = double __attribute__((vector_size(64), aligned(8), may_alias));
constexpr std::ptrdiff_t lanes = 8;
constexpr std::ptrdiff_t pairs = block_side / 2;
constexpr std::ptrdiff_t pair_size = std::ptrdiff_t{2} * block_side;

/// Twelve rows of two numbers each, row by row.
struct Strip {
  Wide top, middle, bottom;
};
using Strips = std::array<Strip, pairs>;

[[RHOLET_WIDE, gnu::always_inline]] inline Strip load(const double* from) {
  const auto* in = reinterpret_cast<const WideInMemory*>(from);
  return {in[0], in[1], in[2]};
}

[[RHOLET_WIDE, gnu::always_inline]] inline void store(const Strip& strip, double* to) {
  auto* out = reinterpret_cast<WideInMemory*>(to);
  out[0] = strip.top, out[1] = strip.middle, out[2] = strip.bottom;
}

/// The first number of each row, twice.
[[RHOLET_WIDE, gnu::always_inline]] inline Strip doubled(const Strip& s) {
  return {__builtin_shufflevector(s.top, s.top, 0, 0, 2, 2, 4, 4, 6, 6),
          __builtin_shufflevector(s.middle, s.middle, 0, 0, 2, 2, 4, 4, 6, 6),
          __builtin_shufflevector(s.bottom, s.bottom, 0, 0, 2, 2, 4, 4, 6, 6)};
}

/// Every row of `sum` gains that row of `left` times the two numbers at `pair`.
[[RHOLET_WIDE, gnu::always_inline]] inline void add_product(Strip& sum, const Strip& left, const double* pair) {
  Wide factor{pair[0], pair[1], pair[0], pair[1], pair[0], pair[1], pair[0], pair[1]};
#if defined(__x86_64__)
  asm("vbroadcastf32x4 %1, %0" : "=v"(factor) : "m"(*reinterpret_cast<const std::array<double, 2>*>(pair)));
#endif
  sum.top += left.top * factor;
  sum.middle += left.middle * factor;
  sum.bottom += left.bottom * factor;
}

/// Each row's two numbers added up, for `first` and for `second`.
[[RHOLET_WIDE, gnu::always_inline]] inline Wide folded(Wide first, Wide second) {
  return __builtin_shufflevector(first, second, 0, 9, 2, 11, 4, 13, 6, 15) +
         __builtin_shufflevector(first, second, 1, 8, 3, 10, 5, 12, 7, 14);
}

/// The next half block to fetch; when there is none, memory that is at hand anyway.
[[gnu::always_inline]] inline const double* next_half(Lookahead& lookahead, const double* at_hand) {
  if (lookahead.halves_left == 0) return at_hand;
  const std::ptrdiff_t half = --lookahead.halves_left;
  return lookahead.blocks[half >> 1] + (~half & 1) * pairs * block_side;
}

/// Six columns, from `first` on, of the products with a plain B. Neighbours in B's memory are two terms of one entry.
template <std::ptrdiff_t first>
[[RHOLET_WIDE, gnu::always_inline]] inline void add_plain(const BlockSum& sum, Lookahead& lookahead, Strips& result) {
  Strips columns{};
  for (int t = 0; t < sum.plain; ++t) {
    const double* left = sum.lefts[t];
    const double* right = sum.rights[t] + first * block_side;
    const double* soon = sum.rights[t + 1 < sum.count ? t + 1 : t] + first * block_side;
    const double* later = first == 0 ? next_half(lookahead, left) : left;
#pragma GCC unroll 6
    for (std::ptrdiff_t k = 0; k < pairs; ++k) {
      const Strip a = load(left + k * pair_size);
#pragma GCC unroll 6
      for (std::ptrdiff_t j = 0; j < pairs; ++j) add_product(columns[j], a, right + j * block_side + 2 * k);
#pragma GCC unroll 2
      for (std::ptrdiff_t line = 3 * k / 2; line < 3 * (k + 1) / 2; ++line) {
        __builtin_prefetch(soon + line * lanes);
        if (first == 0) __builtin_prefetch(later + line * lanes, 0, 2);
      }
    }
  }
#pragma GCC unroll 3
  for (std::ptrdiff_t j = 0; j < pairs; j += 2) {
    result[(first + j) / 2] = {folded(columns[j].top, columns[j + 1].top),
                               folded(columns[j].middle, columns[j + 1].middle),
                               folded(columns[j].bottom, columns[j + 1].bottom)};
  }
}

/// The products with a transposed B. Neighbours in its memory belong to two columns of the result.
[[RHOLET_WIDE, gnu::always_inline]] inline void add_mirrored(const BlockSum& sum, Lookahead& lookahead,
                                                             Strips& result) {
  for (int t = sum.plain; t < sum.count; ++t) {
    const double* left = sum.lefts[t];
    const double* right = sum.rights[t];
    const double* soon = sum.rights[t + 1 < sum.count ? t + 1 : t];
    const double* later = next_half(lookahead, left);
#pragma GCC unroll 12
    for (std::ptrdiff_t k = 0; k < block_side; ++k) {
      const Strip a = doubled(load(left + k / 2 * pair_size + k % 2));
#pragma GCC unroll 6
      for (std::ptrdiff_t j = 0; j < pairs; ++j) add_product(result[j], a, right + k * block_side + 2 * j);
#pragma GCC unroll 2
      for (std::ptrdiff_t line = 3 * k / 2; line < 3 * (k + 1) / 2; ++line) __builtin_prefetch(soon + line * lanes);
      if (k < 9) __builtin_prefetch(later + k * lanes, 0, 2);
    }
  }
}

}  // namespace

bool is_available() {
#if defined(__x86_64__)
  return __builtin_cpu_supports("avx512f");
#else
  return false;
#endif
}

[[RHOLET_WIDE]] void pack_left(const double* values, bool transposed, double* packed) {
  if (!transposed) {
    for (std::ptrdiff_t k = 0; k < pairs; ++k) {
      const Strip s = load(values + k * pair_size);
      store({__builtin_shufflevector(s.top, s.middle, 0, 12, 1, 13, 2, 14, 3, 15),
             __builtin_shufflevector(s.top, s.bottom, 4, 8, 5, 9, 6, 10, 7, 11),
             __builtin_shufflevector(s.middle, s.bottom, 0, 12, 1, 13, 2, 14, 3, 15)},
            packed + k * pair_size);
    }
    return;
  }
  for (std::ptrdiff_t rows = 0; rows < block_side; rows += 4) {
    std::array<std::array<Wide, 3>, 2> halves{};  // two rows each, at four places of the sum to a register
#pragma GCC unroll 2
    for (std::ptrdiff_t h = 0; h < 2; ++h) {
      const Strip s = load(values + (rows + 2 * h) * block_side);
      halves[h] = {__builtin_shufflevector(s.top, s.middle, 0, 1, 12, 13, 2, 3, 14, 15),
                   __builtin_shufflevector(s.top, s.bottom, 4, 5, 8, 9, 6, 7, 10, 11),
                   __builtin_shufflevector(s.middle, s.bottom, 0, 1, 12, 13, 2, 3, 14, 15)};
    }
#pragma GCC unroll 3
    for (std::ptrdiff_t k = 0; k < 3; ++k) {
      auto* out = reinterpret_cast<WideInMemory*>(packed + 2 * k * pair_size + 2 * rows);
      out[0] = __builtin_shufflevector(halves[0][k], halves[1][k], 0, 1, 2, 3, 8, 9, 10, 11);
      out[3] = __builtin_shufflevector(halves[0][k], halves[1][k], 4, 5, 6, 7, 12, 13, 14, 15);
    }
  }
}

[[RHOLET_WIDE]] double evaluate(const BlockSum& sum, Lookahead& lookahead) {
#pragma GCC unroll 18
  for (std::ptrdiff_t line = 0; line < block_side * block_side / lanes; ++line)
    __builtin_prefetch(sum.out + line * lanes, 1);
  Strips result;
  add_plain<0>(sum, lookahead, result);
  add_plain<pairs>(sum, lookahead, result);
  add_mirrored(sum, lookahead, result);

  Strip squares{};
  const double scale = sum.scale;
  const double addend_scale = sum.addend_scale;
  const double* addend = sum.addend;
  double* out = sum.out;
#pragma GCC unroll 6
  for (std::ptrdiff_t j = 0; j < pairs; ++j) {
    const Strip& s = result[j];
    Strip two{scale * __builtin_shufflevector(s.top, s.middle, 0, 2, 4, 6, 8, 10, 12, 14),
              scale * __builtin_shufflevector(s.bottom, s.top, 0, 2, 4, 6, 9, 11, 13, 15),
              scale * __builtin_shufflevector(s.middle, s.bottom, 1, 3, 5, 7, 9, 11, 13, 15)};
    if (addend != nullptr) {
      const Strip term = load(addend + j * pair_size);
      two = {two.top + addend_scale * term.top, two.middle + addend_scale * term.middle,
             two.bottom + addend_scale * term.bottom};
    }
    squares = {squares.top + two.top * two.top, squares.middle + two.middle * two.middle,
               squares.bottom + two.bottom * two.bottom};
    store(two, out + j * pair_size);
  }
  Wide total = squares.top + squares.middle + squares.bottom;
  total += __builtin_shufflevector(total, total, 4, 5, 6, 7, 0, 1, 2, 3);
  total += __builtin_shufflevector(total, total, 2, 3, 0, 1, 6, 7, 4, 5);
  return total[0] + total[1];
}

}  // namespace rholet::detail::wide_kernel

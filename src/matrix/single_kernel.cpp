#include "matrix/single_kernel.hpp"

#include <array>
#include <cstring>

#include "vectorised.hpp"

namespace rholet::detail::single_kernel {
namespace {

constexpr std::ptrdiff_t tile = 16;
constexpr float least = 1e-18F;

using Four = float __attribute__((vector_size(16)));
using Eight = float __attribute__((vector_size(32)));
using Sixteen = float __attribute__((vector_size(64)));

/// A register holds lanes / 4 rows of a tile, so narrower ones take several passes. `repeat` loads four numbers into
/// every quarter of a register.
template <class Vector, class Repeat>
[[gnu::always_inline]] inline void multiply_all(const float* spread, const Term* terms, int count, Repeat repeat) {
  constexpr std::ptrdiff_t lanes = sizeof(Vector) / sizeof(float);
  for (int t = 0; t < count; ++t) {
    const float* right = terms[t].right;
    const float* next_right = terms[t + 2].right;
    const float* next_sum = terms[t + 1].sum;
    for (std::ptrdiff_t part = 0; part < tile; part += lanes) {
      float* sum = terms[t].sum + part;
      const float* before = terms[t].before + part;
      const float* left = spread + part;
      asm("" : "+r"(left));  // or the compiler hoists the left block out of the loop, and spills it
      std::array<Vector, 9> tiles;
#pragma GCC unroll 9
      for (std::ptrdiff_t k = 0; k < 9; ++k) tiles[k] = *reinterpret_cast<const Vector*>(before + k * tile);
#pragma GCC unroll 12
      for (std::ptrdiff_t k = 0; k < side; ++k) {
        std::array<Vector, 3> row;
#pragma GCC unroll 3
        for (std::ptrdiff_t j = 0; j < 3; ++j) repeat(right + k * side + 4 * j, row[j]);
#pragma GCC unroll 3
        for (std::ptrdiff_t i = 0; i < 3; ++i) {
          Vector column = *reinterpret_cast<const Vector*>(left + (3 * k + i) * tile);
          repeat.hold(column);
#pragma GCC unroll 3
          for (std::ptrdiff_t j = 0; j < 3; ++j) tiles[3 * i + j] += column * row[j];
        }
        if (k < 9 && part == 0) {
          __builtin_prefetch(next_right + k * tile);
          __builtin_prefetch(next_sum + k * tile, 1);
        }
      }
#pragma GCC unroll 9
      for (std::ptrdiff_t k = 0; k < 9; ++k) *reinterpret_cast<Vector*>(sum + k * tile) = tiles[k];
    }
  }
}

struct RepeatInFour {
  void operator()(const float* four, Four& out) const { out = *reinterpret_cast<const Four*>(four); }
  static void hold(Four& /*value*/) {}
};

void run_in_four(const float* left, const Term* terms, int count) {
  alignas(64) std::array<float, 4 * area> spread;
  for (std::ptrdiff_t k = 0; k < 4 * area; ++k) spread[k] = left[k / 4];
  multiply_all<Four>(spread.data(), terms, count, RepeatInFour{});
}

#if defined(__x86_64__)
// hold() keeps a value in a register, where the compiler would load it again for each of its three uses.
struct RepeatInEight {
  [[gnu::target("avx2,fma")]] void operator()(const float* four, Eight& out) const {
    asm("vbroadcastf128 %1, %0" : "=x"(out) : "m"(*reinterpret_cast<const Four*>(four)));
  }
  [[gnu::target("avx2,fma")]] static void hold(Eight& value) { asm("" : "+x"(value)); }
};

struct RepeatInSixteen {
  [[gnu::target("avx512f")]] void operator()(const float* four, Sixteen& out) const {
    asm("vbroadcastf32x4 %1, %0" : "=v"(out) : "m"(*reinterpret_cast<const Four*>(four)));
  }
  [[gnu::target("avx512f")]] static void hold(Sixteen& value) { asm("" : "+v"(value)); }
};

[[gnu::target("avx2,fma"), gnu::flatten]] void run_in_eight(const float* left, const Term* terms, int count) {
  alignas(64) std::array<Eight, area / 2> spread;
  for (std::ptrdiff_t k = 0; k < area / 4; ++k) {
    Eight four;
    RepeatInEight{}(left + 4 * k, four);
    spread[2 * k] = __builtin_shufflevector(four, four, 0, 0, 0, 0, 5, 5, 5, 5);
    spread[2 * k + 1] = __builtin_shufflevector(four, four, 2, 2, 2, 2, 7, 7, 7, 7);
  }
  multiply_all<Eight>(reinterpret_cast<const float*>(spread.data()), terms, count, RepeatInEight{});
}

[[gnu::target("avx512f"), gnu::flatten]] void run_in_sixteen(const float* left, const Term* terms, int count) {
  alignas(64) std::array<Sixteen, area / 4> spread;
  for (std::ptrdiff_t k = 0; k < area / 4; ++k) {
    Sixteen four;
    RepeatInSixteen{}(left + 4 * k, four);
    spread[k] = __builtin_shufflevector(four, four, 0, 0, 0, 0, 5, 5, 5, 5, 10, 10, 10, 10, 15, 15, 15, 15);
  }
  multiply_all<Sixteen>(reinterpret_cast<const float*>(spread.data()), terms, count, RepeatInSixteen{});
}
#endif

[[gnu::always_inline]] inline void transpose_tile(std::array<Four, 4>& rows) {
  const Four low01 = __builtin_shufflevector(rows[0], rows[1], 0, 4, 1, 5);
  const Four high01 = __builtin_shufflevector(rows[0], rows[1], 2, 6, 3, 7);
  const Four low23 = __builtin_shufflevector(rows[2], rows[3], 0, 4, 1, 5);
  const Four high23 = __builtin_shufflevector(rows[2], rows[3], 2, 6, 3, 7);
  rows = {__builtin_shufflevector(low01, low23, 0, 1, 4, 5), __builtin_shufflevector(low01, low23, 2, 3, 6, 7),
          __builtin_shufflevector(high01, high23, 0, 1, 4, 5), __builtin_shufflevector(high01, high23, 2, 3, 6, 7)};
}

/// Writes the transpose of the block whose k-th four numbers are four(k).
template <class Read>
[[gnu::always_inline]] inline void write_transposed(Read four, Four* out) {
  for (std::ptrdiff_t j = 0; j < 3; ++j) {
#pragma GCC unroll 3
    for (std::ptrdiff_t i = 0; i < 3; ++i) {
      const std::ptrdiff_t first = side * j + i;
      std::array<Four, 4> columns = {four(first), four(first + 3), four(first + 6), four(first + 9)};
      transpose_tile(columns);
#pragma GCC unroll 4
      for (std::ptrdiff_t r = 0; r < 4; ++r) out[3 * (4 * i + r) + j] = columns[r];
    }
  }
}

RHOLET_VECTORISED void transpose_real(const Four* block, Four* out) {
  write_transposed([block](std::ptrdiff_t k) { return block[k]; }, out);
}

RHOLET_VECTORISED void pack_real(const QuadInMemory* block, double factor, bool transposed, Four* out) {
  // Adding and taking away a number rounds to multiples of `least`, and so leaves nothing smaller but 0.
  constexpr double rounder = least * 0x1p52;
  const auto single = [=](std::ptrdiff_t k) {
    return __builtin_convertvector(factor * block[k] + rounder - rounder, Four);
  };
  if (transposed) return write_transposed(single, out);
#pragma GCC unroll 12
  for (std::ptrdiff_t k = 0; k < area / 4; ++k) out[k] = single(k);
}

RHOLET_VECTORISED double unpack_real(const Four* sum, double factor, const QuadInMemory* addend, double addend_factor,
                                     QuadInMemory* out) {
  std::array<Quad, 4> squares{};
  for (std::ptrdiff_t j = 0; j < 3; ++j) {
#pragma GCC unroll 3
    for (std::ptrdiff_t i = 0; i < 3; ++i) {
      const Four* first = sum + 4 * (3 * i + j);
      std::array<Four, 4> rows = {first[0], first[1], first[2], first[3]};
      transpose_tile(rows);
#pragma GCC unroll 4
      for (std::ptrdiff_t c = 0; c < 4; ++c) {
        const std::ptrdiff_t place = 3 * (4 * j + c) + i;
        Quad value = factor * Quad{rows[c][0], rows[c][1], rows[c][2], rows[c][3]};
        if (addend != nullptr) value += addend_factor * addend[place];
        out[place] = value;
        squares[c] += value * value;
      }
    }
  }
  const Quad total = (squares[0] + squares[1]) + (squares[2] + squares[3]);
  return (total[0] + total[1]) + (total[2] + total[3]);
}

}  // namespace

Lanes widest_lanes() {
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx512f")) return Lanes::sixteen;
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return Lanes::eight;
#endif
  return Lanes::four;
}

Run run_for([[maybe_unused]] Lanes lanes) {
#if defined(__x86_64__)
  if (lanes != Lanes::four) return lanes == Lanes::sixteen ? run_in_sixteen : run_in_eight;
#endif
  return run_in_four;
}

void pack(const double* block, double factor, bool transposed, bool /*conjugated*/, float* out) {
  pack_real(reinterpret_cast<const QuadInMemory*>(block), factor, transposed, reinterpret_cast<Four*>(out));
}

void pack(const Complex* block, double factor, bool transposed, bool conjugated, float* out) {
  std::array<double, area> part;
  for (std::ptrdiff_t k = 0; k < area; ++k) part[k] = block[k].real();
  pack(part.data(), factor, transposed, false, out);
  for (std::ptrdiff_t k = 0; k < area; ++k) part[k] = block[k].imag();
  pack(part.data(), conjugated ? -factor : factor, transposed, false, out + area);
}

void transpose(const float* block, float* out) {
  transpose_real(reinterpret_cast<const Four*>(block), reinterpret_cast<Four*>(out));
}

double unpack(const float* sum, double factor, const double* addend, double addend_factor, double* out) {
  return unpack_real(reinterpret_cast<const Four*>(sum), factor, reinterpret_cast<const QuadInMemory*>(addend),
                     addend_factor, reinterpret_cast<QuadInMemory*>(out));
}

double unpack(const float* sum, double factor, const Complex* addend, double addend_factor, Complex* out) {
  std::array<double, 2 * area> parts;
  for (const std::ptrdiff_t first : {std::ptrdiff_t{0}, area})
    unpack(sum + first, factor, static_cast<const double*>(nullptr), 0, &parts[first]);
  double squares = 0;
  for (std::ptrdiff_t k = 0; k < area; ++k) {
    out[k] = Complex(parts[k], parts[area + k]) + (addend != nullptr ? addend_factor * addend[k] : 0);
    squares += square(out[k].real()) + square(out[k].imag());
  }
  return squares;
}

}  // namespace rholet::detail::single_kernel

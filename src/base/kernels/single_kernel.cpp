#include "base/kernels/single_kernel.hpp"

#include <array>
#include <cstring>

#include "base/kernels/vectorised.hpp"

namespace rholet::detail::single_kernel {
namespace {

constexpr std::ptrdiff_t tile = 16;
constexpr float least = 1e-18F;

using Four = float __attribute__((vector_size(16)));
using Eight = float __attribute__((vector_size(32)));
using Sixteen = float __attribute__((vector_size(64)));

/// Where the k-th four numbers of a row-major block lie among the tiles.
constexpr std::ptrdiff_t place_of_four(std::ptrdiff_t k) { return place_of(k / 3, 4 * (k % 3)); }

/// The locality with which right blocks are fetched. A row reads each once, so they should not push its sums out of
/// the cache. But Intel's processors keep such lines out of the second and third caches too, where the next rows want
/// them, and a square then takes half as long again.
enum class Fetch { once = 0, to_keep = 3 };

/// A register holds lanes / 4 rows of a tile, so narrower ones take several passes. `repeat` loads four numbers into
/// every quarter of a register. The first `Held` columns of the left tiles stay in registers, as loads set the pace.
template <class Vector, Fetch fetch, std::ptrdiff_t Held = 0, class Repeat>
[[gnu::always_inline]] inline void multiply_all(const float* spread, const Term* terms, int count, Repeat repeat) {
  constexpr std::ptrdiff_t lanes = sizeof(Vector) / sizeof(float);
  std::array<Vector, Held> held;
#pragma GCC unroll 36
  for (std::ptrdiff_t k = 0; k < Held; ++k)
    held[k] = *reinterpret_cast<const Vector*>(spread + 4 * place_of(k / 3, 4 * (k % 3)));
  for (int t = 0; t < count; ++t) {
    const float* right = terms[t].right;
    const float* next_right = terms[t + terms_fetched_ahead].right;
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
      for (std::ptrdiff_t k = 0; k < block_side; ++k) {
        std::array<Vector, 3> row;
#pragma GCC unroll 3
        for (std::ptrdiff_t j = 0; j < 3; ++j) repeat(right + place_of(k, 4 * j), row[j]);
#pragma GCC unroll 3
        for (std::ptrdiff_t i = 0; i < 3; ++i) {
          Vector column =
              3 * k + i < Held ? held[3 * k + i] : *reinterpret_cast<const Vector*>(left + 4 * place_of(k, 4 * i));
          if (3 * k + i >= Held) repeat.hold(column);
#pragma GCC unroll 3
          for (std::ptrdiff_t j = 0; j < 3; ++j) tiles[3 * i + j] += column * row[j];
        }
        if (k < 9 && part == 0) {
          __builtin_prefetch(next_right + k * tile, 0, static_cast<int>(fetch));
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
  multiply_all<Four, Fetch::to_keep>(spread.data(), terms, count, RepeatInFour{});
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

template <Fetch fetch>
[[gnu::target("avx2,fma"), gnu::flatten]] void run_in_eight(const float* left, const Term* terms, int count) {
  alignas(64) std::array<Eight, area / 2> spread;
  for (std::ptrdiff_t k = 0; k < area / 4; ++k) {
    Eight four;
    RepeatInEight{}(left + 4 * k, four);
    spread[2 * k] = __builtin_shufflevector(four, four, 0, 0, 0, 0, 5, 5, 5, 5);
    spread[2 * k + 1] = __builtin_shufflevector(four, four, 2, 2, 2, 2, 7, 7, 7, 7);
  }
  multiply_all<Eight, fetch>(reinterpret_cast<const float*>(spread.data()), terms, count, RepeatInEight{});
}

template <Fetch fetch>
[[gnu::target("avx512f"), gnu::flatten]] void run_in_sixteen(const float* left, const Term* terms, int count) {
  alignas(64) std::array<Sixteen, area / 4> spread;
  for (std::ptrdiff_t k = 0; k < area / 4; ++k) {
    Sixteen four;
    RepeatInSixteen{}(left + 4 * k, four);
    spread[k] = __builtin_shufflevector(four, four, 0, 0, 0, 0, 5, 5, 5, 5, 10, 10, 10, 10, 15, 15, 15, 15);
  }
  multiply_all<Sixteen, fetch, 18>(reinterpret_cast<const float*>(spread.data()), terms, count, RepeatInSixteen{});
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

using Tile = std::array<Four, 4>;

[[gnu::always_inline]] inline Tile load_tile(const Four* block, std::ptrdiff_t i, std::ptrdiff_t j) {
  const Four* first = block + 4 * (3 * i + j);
  return {first[0], first[1], first[2], first[3]};
}

[[gnu::always_inline]] inline void store_tile(const Tile& rows, Four* block, std::ptrdiff_t i, std::ptrdiff_t j) {
#pragma GCC unroll 4
  for (std::ptrdiff_t r = 0; r < 4; ++r) block[4 * (3 * i + j) + r] = rows[r];
}

/// Writes the transpose of the block whose tile (i, j) is read(i, j).
template <class Read>
[[gnu::always_inline]] inline void write_transposed(Read read, Four* out) {
  for (std::ptrdiff_t i = 0; i < 3; ++i) {
#pragma GCC unroll 3
    for (std::ptrdiff_t j = 0; j < 3; ++j) {
      Tile rows = read(i, j);
      transpose_tile(rows);
      store_tile(rows, out, j, i);
    }
  }
}

RHOLET_VECTORISED void transpose_real(const Four* block, Four* out) {
  write_transposed([block](std::ptrdiff_t i, std::ptrdiff_t j) { return load_tile(block, i, j); }, out);
}

RHOLET_VECTORISED void pack_real(const QuadInMemory* block, double factor, bool transposed, Four* out) {
  // Adding and taking away a number rounds to multiples of `least`, and so leaves nothing smaller but 0.
  constexpr double rounder = least * 0x1p52;
  const auto single = [=](std::ptrdiff_t k) {
    return __builtin_convertvector(factor * block[k] + rounder - rounder, Four);
  };
  if (transposed) {
    return write_transposed(
        [&](std::ptrdiff_t i, std::ptrdiff_t j) {
          const std::ptrdiff_t first = block_side * i + j;
          return Tile{single(first), single(first + 3), single(first + 6), single(first + 9)};
        },
        out);
  }
#pragma GCC unroll 36
  for (std::ptrdiff_t k = 0; k < area / 4; ++k) out[place_of_four(k) / 4] = single(k);
}

RHOLET_VECTORISED float symmetrise_real(float factor, Four* block, const Four* mirror, Four* new_mirror) {
  constexpr float rounder = least * 0x1p24F;
  Tile squares{};
  for (std::ptrdiff_t i = 0; i < 3; ++i) {
#pragma GCC unroll 3
    for (std::ptrdiff_t j = 0; j < 3; ++j) {
      Tile rows = load_tile(mirror, j, i);
      transpose_tile(rows);
#pragma GCC unroll 4
      for (std::ptrdiff_t r = 0; r < 4; ++r) {
        rows[r] = factor * (rows[r] + block[4 * (3 * i + j) + r]) + rounder - rounder;
        squares[r] += rows[r] * rows[r];
      }
      store_tile(rows, block, i, j);
      if (new_mirror == nullptr) continue;
      transpose_tile(rows);
      store_tile(rows, new_mirror, j, i);
    }
  }
  const Four total = (squares[0] + squares[1]) + (squares[2] + squares[3]);
  return (total[0] + total[1]) + (total[2] + total[3]);
}

RHOLET_VECTORISED float distance_real(const Eight* first, const Eight* second) {
  std::array<Eight, 3> squares{};
#pragma GCC unroll 18
  for (std::ptrdiff_t k = 0; k < area / 8; ++k) squares[k % 3] += (first[k] - second[k]) * (first[k] - second[k]);
  const Eight total = squares[0] + squares[1] + squares[2];
  return ((total[0] + total[1]) + (total[2] + total[3])) + ((total[4] + total[5]) + (total[6] + total[7]));
}

RHOLET_VECTORISED double unpack_real(const Four* sum, double factor, const QuadInMemory* addend, double addend_factor,
                                     QuadInMemory* out) {
  std::array<Quad, 4> squares{};
  for (std::ptrdiff_t j = 0; j < 3; ++j) {
#pragma GCC unroll 3
    for (std::ptrdiff_t i = 0; i < 3; ++i) {
      Tile rows = load_tile(sum, i, j);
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
  const bool is_amd = __builtin_cpu_is("amd");
  if (lanes == Lanes::sixteen) return is_amd ? run_in_sixteen<Fetch::once> : run_in_sixteen<Fetch::to_keep>;
  if (lanes == Lanes::eight) return is_amd ? run_in_eight<Fetch::once> : run_in_eight<Fetch::to_keep>;
#endif
  return run_in_four;
}

void pack(const double* block, double factor, bool transposed, bool /*conjugated*/, float* out) {
  vectorised([&] {
    return pack_real(reinterpret_cast<const QuadInMemory*>(block), factor, transposed, reinterpret_cast<Four*>(out));
  });
}

void pack(const Complex* block, double factor, bool transposed, bool conjugated, float* out) {
  std::array<double, area> part;
  for (std::ptrdiff_t k = 0; k < area; ++k) part[k] = block[k].real();
  pack(part.data(), factor, transposed, false, out);
  for (std::ptrdiff_t k = 0; k < area; ++k) part[k] = block[k].imag();
  pack(part.data(), conjugated ? -factor : factor, transposed, false, out + area);
}

void transpose(const float* block, float* out) {
  vectorised([&] { return transpose_real(reinterpret_cast<const Four*>(block), reinterpret_cast<Four*>(out)); });
}

float symmetrise(float factor, float* block, float* mirror) {
  return vectorised([&] {
    return symmetrise_real(factor, reinterpret_cast<Four*>(block),
                           reinterpret_cast<const Four*>(mirror != nullptr ? mirror : zeros.data()),
                           reinterpret_cast<Four*>(mirror));
  });
}

void copy(const float* block, float* out) { std::memcpy(out, block, area * sizeof(float)); }

float sum_of_squares(const float* block) { return static_cast<float>(distance_squared(block, zeros.data())); }

double distance_squared(const float* first, const float* second) {
  return vectorised(
      [&] { return distance_real(reinterpret_cast<const Eight*>(first), reinterpret_cast<const Eight*>(second)); });
}

double unpack(const float* sum, double factor, const double* addend, double addend_factor, double* out) {
  return vectorised([&] {
    return unpack_real(reinterpret_cast<const Four*>(sum), factor, reinterpret_cast<const QuadInMemory*>(addend),
                       addend_factor, reinterpret_cast<QuadInMemory*>(out));
  });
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

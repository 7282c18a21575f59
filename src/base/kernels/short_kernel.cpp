#include "base/kernels/short_kernel.hpp"

#include "base/kernels/vectorised.hpp"

namespace rholet::detail::short_kernel {
namespace {

/// A little under 2^15, since the norm is rounded too. By Cauchy and Schwarz no sum can overflow.
constexpr float full_scale = 32760;
constexpr std::ptrdiff_t pairs_of_rows = block_side / 2;
/// The right blocks are a stream, which is fetched this many of them ahead.
constexpr std::ptrdiff_t blocks_ahead = 6;

// NOLINTBEGIN(modernize-use-using): GCC 12 needs this form
template <int lanes>
struct Registers {
  typedef std::int32_t Words __attribute__((vector_size(4 * lanes), may_alias));
  typedef float Numbers __attribute__((vector_size(4 * lanes), may_alias));
};
// NOLINTEND(modernize-use-using)
using FourWords = Registers<4>::Words;

// Each instruction set gives three operations. repeat() loads four words into every quarter of a register, spread()
// gives each quarter one of those words, and dot() multiplies the halves of each word and adds them up.
// Their targets equal those of their callers, or Clang would not inline their assembly.
struct InFour : Registers<4> {
  static void repeat(const FourWords& four, Words& out) { out = four; }
  static void spread(const FourWords& four, int part, Words& out) { out = Words{} + four[part]; }
  static void dot(const Words& a, const Words& b, Words& out) {
#ifdef __x86_64__
    asm("pmaddwd %2, %0" : "=x"(out) : "0"(a), "x"(b));
#else
    out = (a << 16 >> 16) * (b << 16 >> 16) + (a >> 16) * (b >> 16);
#endif
  }
  static void add_dot(const Words& a, const Words& b, Words& sum) {
    Words term;
    dot(a, b, term);
    sum += term;
  }
};

#ifdef __x86_64__
struct InEight : Registers<8> {
  [[gnu::target("avx2,fma")]] static void repeat(const FourWords& four, Words& out) {
    asm("vbroadcasti128 %1, %0" : "=x"(out) : "m"(four));
  }
  [[gnu::target("avx2,fma")]] static void spread(const FourWords& four, int part, Words& out) {
    repeat(four, out);
    out = part == 0 ? __builtin_shufflevector(out, out, 0, 0, 0, 0, 5, 5, 5, 5)
                    : __builtin_shufflevector(out, out, 2, 2, 2, 2, 7, 7, 7, 7);
  }
  [[gnu::target("avx2,fma")]] static void dot(const Words& a, const Words& b, Words& out) {
    asm("vpmaddwd %2, %1, %0" : "=x"(out) : "x"(a), "x"(b));
  }
  /// In one piece, or the compiler would put off the sums, and spill their terms.
  [[gnu::target("avx2,fma")]] static void add_dot(const Words& a, const Words& b, Words& sum) {
    Words term;
    asm("vpmaddwd %3, %2, %1; vpaddd %1, %0, %0" : "+x"(sum), "=&x"(term) : "x"(a), "x"(b));
  }
};

template <bool has_vnni>
struct InSixteen : Registers<16> {
  [[gnu::target("avx512bw")]] static void repeat(const FourWords& four, Words& out) {
    asm("vbroadcasti32x4 %1, %0" : "=v"(out) : "m"(four));
  }
  [[gnu::target("avx512bw")]] static void spread(const FourWords& four, int /*part*/, Words& out) {
    repeat(four, out);
    out = __builtin_shufflevector(out, out, 0, 0, 0, 0, 5, 5, 5, 5, 10, 10, 10, 10, 15, 15, 15, 15);
  }
  [[gnu::target("avx512bw")]] static void dot(const Words& a, const Words& b, Words& out) {
    asm("vpmaddwd %2, %1, %0" : "=v"(out) : "v"(a), "v"(b));
  }
  [[gnu::target("avx512bw")]] static void add_dot(const Words& a, const Words& b, Words& sum) {
    if constexpr (has_vnni) {
      asm("vpdpwssd %2, %1, %0" : "+v"(sum) : "v"(a), "v"(b));
    } else {
      Words term;
      asm("vpmaddwd %3, %2, %1; vpaddd %1, %0, %0" : "+v"(sum), "=&v"(term) : "v"(a), "v"(b));
    }
  }
};
#endif

/// A left block in registers. The tiles are those of single_kernel, and a register holds lanes / 4 rows of one, so
/// narrower ones take several passes.
template <class Set>
class Left {
 public:
  [[gnu::always_inline]] explicit Left(const Block& left) : unit_(left.norm / (full_scale * full_scale)) {
#pragma GCC unroll 4
    for (int part = 0; part < parts; ++part) {
#pragma GCC unroll 18
      for (std::ptrdiff_t k = 0; k < 3 * pairs_of_rows; ++k)
        Set::spread(reinterpret_cast<const FourWords*>(&left)[k], part, spread_[part][k]);
    }
  }

  [[gnu::always_inline]] void multiply(const Term& term, const float* next_sum) const {
    const auto* right = reinterpret_cast<const FourWords*>(term.right);
    const auto* before = reinterpret_cast<const Numbers*>(term.before);
    auto* sum = reinterpret_cast<Numbers*>(term.sum);
    const float scale = unit_ * term.right->norm;
    for (int part = 0; part < parts; ++part) {
      Words tiles[9];  // NOLINT(modernize-avoid-c-arrays): an array would drop the attributes
#pragma GCC unroll 6
      for (std::ptrdiff_t k = 0; k < pairs_of_rows; ++k) {
        Words row[3];  // NOLINT(modernize-avoid-c-arrays)
#pragma GCC unroll 3
        for (std::ptrdiff_t j = 0; j < 3; ++j) Set::repeat(right[3 * k + j], row[j]);
#pragma GCC unroll 9
        for (std::ptrdiff_t t = 0; t < 9; ++t) {
          if (k == 0) Set::dot(spread_[part][t / 3], row[t % 3], tiles[t]);
          if (k > 0) Set::add_dot(spread_[part][3 * k + t / 3], row[t % 3], tiles[t]);
        }
        if (part > 0 || k == pairs_of_rows - 1) continue;
        __builtin_prefetch(reinterpret_cast<const char*>(term.right + blocks_ahead) + 64 * k);
        __builtin_prefetch(next_sum + 32 * k, 1);
        if (k < 4) __builtin_prefetch(next_sum + 32 * k + 16, 1);
      }
#pragma GCC unroll 9
      for (std::ptrdiff_t t = 0; t < 9; ++t)
        sum[parts * t + part] = before[parts * t + part] + scale * __builtin_convertvector(tiles[t], Numbers);
    }
  }

 private:
  using Words = typename Set::Words;
  using Numbers = typename Set::Numbers;
  static constexpr int parts = 64 / sizeof(Words);

  Words spread_[parts][3 * pairs_of_rows];  // NOLINT(modernize-avoid-c-arrays)
  float unit_;
};

template <class Set>
[[gnu::always_inline]] inline const Block* multiply_all(const Block& block, const Block* right, float least,
                                                        Sums& given) {
  const Left<Set> left(block);
  Sums sums = given;  // a copy, which no store can alias
  for (; right->norm >= least; ++right) {
    const float* before = sums.open(right->column);
    const float* next_sum = sums.by_column[right[1].column];
    left.multiply({right, before, sums.by_column[right->column]}, next_sum != nullptr ? next_sum : sums.room);
  }
  given = sums;
  return right;
}

template <class Set>
[[gnu::always_inline]] inline void multiply_all(const Block& block, const Term* terms, int count) {
  const Left<Set> left(block);
  for (int t = 0; t < count; ++t) left.multiply(Term(terms[t]), terms[t + 1].sum);
}

template <class Result, class... Arguments>
Result run_in_four(Arguments... arguments) {
  return multiply_all<InFour>(arguments...);
}

#ifdef __x86_64__
template <class Result, class... Arguments>
[[gnu::target("avx2,fma"), gnu::flatten]] Result run_in_eight(Arguments... arguments) {
  return multiply_all<InEight>(arguments...);
}

template <class Result, class... Arguments>
[[gnu::target("avx512bw"), gnu::flatten]] Result run_in_sixteen(Arguments... arguments) {
  return multiply_all<InSixteen<false>>(arguments...);
}

template <class Result, class... Arguments>
[[gnu::target("avx512bw"), gnu::flatten]] Result run_with_vnni(Arguments... arguments) {
  return multiply_all<InSixteen<true>>(arguments...);
}
#endif

RHOLET_VECTORISED void pack_pairs(const Registers<4>::Numbers* tiles, float scale, FourWords* out) {
  // After this sum, the last bits of a float are the nearest whole number.
  constexpr float rounder = 0x1.8p23F;
  const auto whole = [&](std::ptrdiff_t row, std::ptrdiff_t j) {
    return __builtin_bit_cast(FourWords, scale * tiles[single_kernel::place_of(row, 4 * j) / 4] + rounder);
  };
#pragma GCC unroll 18
  for (std::ptrdiff_t k = 0; k < 3 * pairs_of_rows; ++k)
    out[k] = (whole(k / 3 * 2, k % 3) & 0xffff) | whole(k / 3 * 2 + 1, k % 3) << 16;
}

}  // namespace

void pack(const float* tiles, float norm, std::int32_t column, Block& out) {
  vectorised([&] {
    pack_pairs(reinterpret_cast<const Registers<4>::Numbers*>(tiles), full_scale / norm,
               reinterpret_cast<FourWords*>(&out));
  });
  out.norm = norm;
  out.column = column;
}

Kernels kernels_for([[maybe_unused]] single_kernel::Lanes lanes) {
#ifdef __x86_64__
  if (lanes == single_kernel::Lanes::sixteen && __builtin_cpu_supports("avx512bw"))
    return __builtin_cpu_supports("avx512vnni") ? Kernels{run_with_vnni, run_with_vnni}
                                                : Kernels{run_in_sixteen, run_in_sixteen};
  if (lanes >= single_kernel::Lanes::eight) return {run_in_eight, run_in_eight};
#endif
  return {run_in_four, run_in_four};
}

}  // namespace rholet::detail::short_kernel

#include "dft/atoms/harmonics.hpp"

#include <cmath>
#include <numbers>
#include <utility>

namespace rholet::detail {
namespace {

struct Monomial {
  double factor = 0;
  std::array<int, 3> powers = {};
};

/// The root of `norm` / (4 pi), times the sum of the terms.
struct Harmonic {
  double norm;
  std::array<Monomial, 3> terms;
};

// clang-format off
constexpr std::array<Harmonic, 16> harmonics = {{
    {1, {{{1, {0, 0, 0}}}}},
    {3, {{{1, {1, 0, 0}}}}}, {3, {{{1, {0, 1, 0}}}}}, {3, {{{1, {0, 0, 1}}}}},
    {15, {{{1, {1, 1, 0}}}}}, {15, {{{1, {0, 1, 1}}}}}, {15, {{{1, {1, 0, 1}}}}},
    {15.0 / 4, {{{1, {2, 0, 0}}, {-1, {0, 2, 0}}}}},
    {5.0 / 4, {{{2, {0, 0, 2}}, {-1, {2, 0, 0}}, {-1, {0, 2, 0}}}}},
    {105, {{{1, {1, 1, 1}}}}},
    {35.0 / 8, {{{3, {2, 1, 0}}, {-1, {0, 3, 0}}}}},
    {35.0 / 8, {{{3, {1, 2, 0}}, {-1, {3, 0, 0}}}}},
    {105.0 / 4, {{{1, {2, 0, 1}}, {-1, {0, 2, 1}}}}},
    {21.0 / 8, {{{4, {0, 1, 2}}, {-1, {2, 1, 0}}, {-1, {0, 3, 0}}}}},
    {21.0 / 8, {{{4, {1, 0, 2}}, {-1, {1, 2, 0}}, {-1, {3, 0, 0}}}}},
    {7.0 / 4, {{{2, {0, 0, 3}}, {-3, {2, 0, 1}}, {-3, {0, 2, 1}}}}},
}};
// clang-format on

/// With the table's entry known to the compiler, only a few products are left.
template <std::size_t Entry>
std::array<double, 4> harmonic_with_gradient(const Vector3& x) {
  const auto power = [&x](int a, int exponent) {
    return (exponent > 0 ? x[a] : 1) * (exponent > 1 ? x[a] : 1) * (exponent > 2 ? x[a] : 1);
  };
  std::array<double, 4> sums{};
#pragma GCC unroll 3
  for (const auto& [factor, powers] : harmonics[Entry].terms) {
    if (factor == 0) continue;
    const double scale = factor * std::sqrt(harmonics[Entry].norm / (4 * std::numbers::pi));
    const auto [i, j, k] = powers;
    sums[0] += scale * power(0, i) * power(1, j) * power(2, k);
    if (i > 0) sums[1] += scale * i * power(0, i - 1) * power(1, j) * power(2, k);
    if (j > 0) sums[2] += scale * j * power(0, i) * power(1, j - 1) * power(2, k);
    if (k > 0) sums[3] += scale * k * power(0, i) * power(1, j) * power(2, k - 1);
  }
  return sums;
}

template <std::size_t... Entries>
constexpr auto harmonic_functions(std::index_sequence<Entries...> /*entries*/) {
  return std::array{&harmonic_with_gradient<Entries>...};
}

}  // namespace

std::array<double, 4> solid_harmonic_with_gradient(int l, int m, const Vector3& x) {
  static constexpr auto functions = harmonic_functions(std::make_index_sequence<harmonics.size()>());
  return functions.at(l * l + m)(x);
}

double solid_harmonic(int l, int m, const Vector3& x, std::optional<int> axis) {
  return solid_harmonic_with_gradient(l, m, x)[axis ? *axis + 1 : 0];
}

}  // namespace rholet::detail

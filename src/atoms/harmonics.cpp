#include "atoms/harmonics.hpp"

#include <cmath>
#include <numbers>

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

}  // namespace

double solid_harmonic(int l, int m, const Vector3& x, std::optional<int> axis) {
  const Harmonic& harmonic = harmonics.at(l * l + m);
  double sum = 0;
  for (Monomial term : harmonic.terms) {
    if (axis) term.factor *= term.powers[*axis]--;
    for (int a = 0; a < 3; ++a) {
      for (int k = 0; k < term.powers[a]; ++k) term.factor *= x[a];
    }
    sum += term.factor;
  }
  return std::sqrt(harmonic.norm / (4 * std::numbers::pi)) * sum;
}

}  // namespace rholet::detail

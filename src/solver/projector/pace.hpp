// A recursion's cost shows only as it runs. It says what remains, and stops if another method would then be faster.
#pragma once

#include <functional>

#include "base/core/context.hpp"

namespace rholet::detail {

/// A product of complex numbers is four real ones.
template <class Scalar>
constexpr double scalar_cost = is_complex<Scalar> ? 4 : 1;

struct Overtaken : std::exception {};

struct Pace {
  /// Takes the cost that remains, in flops of a large dgemm. Empty if the method has no rival.
  std::function<bool(double)> is_overtaken = {};

  /// At least this many more products will each cost as much as the last one did. Throws Overtaken.
  void expect(double products, const Context& context) const {
    if (is_overtaken && is_overtaken(products * context.last_product_cost())) throw Overtaken();
  }
};

}  // namespace rholet::detail

#pragma once

#include <functional>

#include "core/dense.hpp"

namespace rholet::detail {

/// The first `terms` coefficients of the Chebyshev series of `function` on `range`.
RealVector chebyshev_fit(const std::function<double(double)>& function, Interval range, Index terms);

/// sum_k T_k(A) v_k by Clenshaw's recurrence, where v_k = term(k), and A is `apply` with `range` mapped to [-1, 1].
template <class Value, class Operator, class Term>
Value clenshaw(const Operator& apply, Interval range, Index terms, const Term& term) {
  const double radius = range.width() / 2;
  Value next = term(terms - 1);
  Value after = 0.0 * next;
  for (Index k = terms - 2; k >= 0; --k) {
    after = (k > 0 ? 2 : 1) / radius * (apply(next) - range.middle() * next) - after + term(k);
    std::swap(after, next);
  }
  return next;
}

}  // namespace rholet::detail

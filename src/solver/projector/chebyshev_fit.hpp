#pragma once

#include <functional>

#include "algebra/eigen/gap.hpp"

namespace rholet::detail {

/// The first `terms` coefficients of the Chebyshev series of `function` on `range`.
RealVector chebyshev_fit(const std::function<double(double)>& function, Interval range, Index terms);

/// The t at which cos t is an energy, with `range` mapped to [-1, 1].
double angle_of(double energy, Interval range);

/// A step from 1 under the window to 0 above it: its own coefficients times Kaiser's taper. Outside the window it is
/// off by under exp(-terms a) for half of the window's angle a, which is about the least that any polynomial can be.
RealVector kaiser_step(Interval range, Interval window, Index terms);

/// The terms that the series of a Fermi function needs, to be good to `accuracy` on all of `range`.
double thermal_terms(Interval range, double mu, const Target& target, double accuracy);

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

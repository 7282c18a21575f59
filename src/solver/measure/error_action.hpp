// Four ways to apply P - P_exact to a few vectors, from H, S and P alone. What the method says of mu, the gap and the
// spectrum only steers them: if it is wrong, the error comes out large. docs/theory.md derives them.
#pragma once

#include "algebra/problem/source.hpp"
#include "solver/measure/overlap_inverse.hpp"
#include "solver/projector/projection.hpp"

namespace rholet::detail {

namespace tuning {
/// The relative error of the kernel 1 / (a + b) that turns residuals into errors.
constexpr double kernel_accuracy = 0.1;
}  // namespace tuning

/// A result, as the last stage sees it.
template <class Scalar>
struct TrialProjector {
  RowShare rows;
  Operation<Scalar> h, s, p;  // `s` is empty for the identity
  const Outcome& outcome;
  Target target = {};

  [[nodiscard]] Vectors<Scalar> overlap_times(const Vectors<Scalar>& x) const { return s.apply ? s.apply(x) : x; }
};

template <class Scalar>
struct ErrorAction {
  double cost = infinity;  // for the columns that it was planned for, in flops of a large dgemm
  /// (P - P_exact) x from x and P x.
  std::function<Vectors<Scalar>(const Vectors<Scalar>&, const Vectors<Scalar>&)> apply = {};
  double relative_error = 0;    // of what apply() returns
  double occupation_error = 0;  // of P_exact as apply() takes it, in each state
  double rounding = 0;          // of the same, over ||P||
  bool is_first_order = false;  // then the energy of the turn itself is not in what apply() returns
};

/// With a gap: from the residuals P - PSP and HPS - SPH. The work grows like the root of the spectrum over the gap.
template <class Scalar>
ErrorAction<Scalar> error_from_residuals(const TrialProjector<Scalar>& trial, const OverlapInverse<Scalar>& inverse,
                                         Index columns);

/// With a gap, and a method's preconditioner: a little too large, but in a few steps however ill-conditioned S is.
template <class Scalar>
ErrorAction<Scalar> error_from_response(const TrialProjector<Scalar>& trial, const Resolvent<Scalar>& resolvent);

/// Against the Chebyshev series of f, good to `accuracy`. The work grows like one over kT or the gap.
template <class Scalar>
ErrorAction<Scalar> error_from_series(const TrialProjector<Scalar>& trial, const OverlapInverse<Scalar>& inverse,
                                      Index columns, double accuracy);

/// For a band: against the contour integral, by pivoted solves. The work hardly depends on the gap or on a wall.
/// The band is not even sought if the action would cost more than `cost_limit`.
template <class Scalar>
ErrorAction<Scalar> error_from_poles(const TrialProjector<Scalar>& trial, Source<Scalar>& source, Index columns,
                                     double accuracy, double cost_limit, const Context& context);

}  // namespace rholet::detail

#pragma once

#include "algebra/eigen/eigen_operator.hpp"

namespace rholet::detail {

template <class Scalar>
struct LowestLevel {
  double energy = infinity;  // from above. It lies under the homo if the filled states have missed one
  bool is_edge = false;      // its residual proves it near a level
  Vectors<Scalar> vectors = {};
};

/// A problem whose filled states can be lifted out of the way.
template <class Scalar>
struct LiftedProblem {
  std::function<EigenOperator<Scalar>(double lift)> with_lift;
  double base = 0;  // the filled states then lie at least the lift above this
  Interval lifts;   // the first one, and one that clears the whole spectrum
};

/// Its lowest empty level, by Davidson's method, to the accuracy of an edge of the gap above `homo`. The preconditioner
/// is about 1 / `height` on that level. It starts from random vectors if `start` is empty.
template <class Scalar>
LowestLevel<Scalar> lowest_level_above(double homo, const LiftedProblem<Scalar>& problem,
                                       const Apply<Scalar>& preconditioner, double height, const Vectors<Scalar>& start,
                                       int least_steps, Context& context);

}  // namespace rholet::detail

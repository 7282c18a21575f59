#pragma once

#include "algebra/eigen/eigen_operator.hpp"

namespace rholet::detail {

template <class Scalar>
struct LowestLevel {
  double energy = infinity;  // from above. It lies under the homo if the filled states have missed one
  bool is_edge = false;      // its residual proves it near a level
  Vectors<Scalar> vectors = {};
};

/// The lowest level of a problem whose filled states were lifted away, by Davidson's method, to the accuracy of an edge
/// of the gap above `homo`. The preconditioner is about 1 / `height` on that level. It starts from random vectors if
/// `start` is empty.
template <class Scalar>
LowestLevel<Scalar> lowest_level_above(double homo, const EigenOperator<Scalar>& problem,
                                       const Apply<Scalar>& preconditioner, double height, const Vectors<Scalar>& start,
                                       int least_steps, Context& context);

}  // namespace rholet::detail

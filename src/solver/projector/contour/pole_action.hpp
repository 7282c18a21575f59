// The contour integral applied to vectors. Each solve is pivoted or confirmed by its residual, so the result does not
// rest on the stability of a selected inversion.
#pragma once

#include "algebra/factor/sparse_pencil.hpp"
#include "base/core/context.hpp"
#include "solver/projector/contour/poles.hpp"

namespace rholet::detail {

struct PoleAction {
  const Poles& poles;
  double centre = 0;
  Team team = {};  // that shares out the poles
};

/// (S^-1 - sum_p w_p Herm (H - (centre + i h_p) S)^-1) x / 2 for a BandPencil or a SparsePencil. The poles run in
/// parallel, and are added in order. The result is not finite if a solve could not be confirmed.
template <template <class> class AnyPencil, class Scalar>
Vectors<Scalar> sum_over_poles(const AnyPencil<Scalar>& pencil, const PoleAction& action,
                               const Vectors<Scalar>& vectors, const Context& context);

}  // namespace rholet::detail

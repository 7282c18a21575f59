// The contour integral applied to vectors, by pivoted solves with a band.
#pragma once

#include "core/context.hpp"
#include "matrix/band/band.hpp"
#include "projector/poles.hpp"

namespace rholet::detail {

/// (S^-1 - sum_p w_p Herm (H - (centre + i h_p) S)^-1) x / 2. The poles run in parallel, and are added in order.
template <class Scalar>
Vectors<Scalar> sum_over_poles(const BandPencil<Scalar>& pencil, const Poles& poles, double centre,
                               const Vectors<Scalar>& vectors, const Context& context);

}  // namespace rholet::detail

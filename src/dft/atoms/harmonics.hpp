#pragma once

#include "rholet/atoms/atoms.hpp"

namespace rholet::detail {

/// The real solid harmonic r^l Y_lm at x, for m from 0 to 2 l and l up to 3; or its derivative along an axis.
double solid_harmonic(int l, int m, const Vector3& x, std::optional<int> axis = {});

/// The value, and then the gradient.
std::array<double, 4> solid_harmonic_with_gradient(int l, int m, const Vector3& x);

}  // namespace rholet::detail

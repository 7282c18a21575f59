// Near-optimal quadratures of the contour integral, as sums over poles on the line through mu.
#pragma once

#include <vector>

#include "base/core/dense.hpp"

namespace rholet::detail {

/// r(x) = sum_p weights[p] x / (x^2 + heights[p]^2) approximates 1 - 2 f(x), with x = energy - mu.
struct Poles {
  RealVector heights, weights;
  double error = 0;  // the largest, as sampled

  double operator()(double x) const { return (weights.array() * x / (x * x + heights.array().square())).sum(); }
};

/// Zolotarev's best approximation of sign(x) for least <= |x| <= largest.
Poles sign_poles(double least, double largest, double accuracy);

/// tanh(x / 2kT) for |x| <= largest: a Gauss rule for the sum over Matsubara frequencies, in a logarithmic variable.
Poles fermi_poles(double temperature, double largest, double accuracy);

/// An even function of x, such as the entropy of a state, is about constant + sum_p ratios[p] x^2 / (x^2 + h_p^2)
/// + logarithms[p] ln(1 + x^2 / h_p^2), whose traces come free with the factorisations at the poles.
struct EvenFit {
  double constant = 0;
  RealVector ratios, logarithms;
  double error = 0;  // the largest, as sampled
};

/// `function` takes x / kT.
EvenFit even_fit(double (*function)(double), const Poles& poles, double temperature, double largest);

}  // namespace rholet::detail

// The spectrum of an overlap, as far as a short Lanczos run sees it.
#pragma once

#include <optional>

#include "algebra/eigen/lanczos.hpp"
#include "base/core/lapack.hpp"

namespace rholet::detail {

namespace tuning {
/// A copy of S whose block rows are cut by this much serves wherever its spectrum or inverse is needed only roughly.
constexpr double rough_overlap_noise = 4e-3;
/// The relative error of S^-1 wherever it is needed only roughly.
constexpr double rough_inverse_tolerance = 0.03;
}  // namespace tuning

struct OverlapSpectrum {
  double least = 0, largest = 0;
  bool least_converged = false;  // else `least` is a guess, some way under the last Ritz value
  double mean_inverse = 0;       // trace(S^-1) / n
};

/// None if the run shows that S is not positive definite.
template <class Scalar>
std::optional<OverlapSpectrum> definite_spectrum(const Apply<Scalar>& overlap, const RowShare& rows) {
  constexpr double converged_residual = 0.2;  // of the Ritz value; the steps that use it forgive that much
  LanczosRun<Scalar> recurrence(overlap, rows);
  for (int steps = tuning::short_lanczos;; steps = std::min(3 * steps / 2, tuning::long_lanczos)) {
    const Tridiagonal& run = recurrence.extend_to(steps);
    const RitzValue lowest = run.lowest();
    const RitzValue highest = run.highest();
    if (!(lowest.value > 8 * epsilon * highest.value)) return {};
    const bool converged = lowest.residual < converged_residual * lowest.value;
    if (converged || steps == tuning::long_lanczos) {
      return OverlapSpectrum{converged ? lowest.value - lowest.residual : lowest.value / 4,
                             highest.value + highest.residual, converged,
                             run.quadrature([](double value) { return 1 / value; })};
    }
  }
}

/// The same, but it throws InputError.
template <class Scalar>
OverlapSpectrum overlap_spectrum(const Apply<Scalar>& overlap, const RowShare& rows) {
  const auto spectrum = definite_spectrum(overlap, rows);
  if (!spectrum) throw_not_positive_definite();
  return *spectrum;
}

}  // namespace rholet::detail

// Fourier transforms of several lines at once, one in each lane of a register. No step then shuffles a register, and
// on the lengths of a grid it is several times as fast as FFTW on one line after another. Its plain twin is the sum.
#pragma once

#include <complex>
#include <vector>

#include "rholet/core/control.hpp"

namespace rholet::detail {

template <class Real>
constexpr int lane_count = 32 / sizeof(Real);

/// One complex number of each line.
template <class Real>
struct alignas(64) Lanes {
  typedef Real Register __attribute__((vector_size(32)));  // NOLINT(modernize-use-using): an alias drops the attribute
  Register re, im;
};

/// True for a product of 2, 3, 5 and 7.
bool has_lane_transform(Index length);

template <class Real>
class LaneTransform {
 public:
  explicit LaneTransform(Index length);

  /// sum_m line[m] exp(2 pi i j m / length) for each j. Both arrays are spoilt, and the one with the result is
  /// returned.
  Lanes<Real>* operator()(Lanes<Real>* line, Lanes<Real>* spare) const;

 private:
  std::vector<int> radices_;
  std::vector<std::complex<Real>> roots_;
};

/// Replaces each entry by the conjugate of its product with the factor.
template <class Real>
void scale_and_conjugate(Lanes<Real>* line, const double* factors, Index count);

/// sums[j] += the sum over the lanes of weights.re line[j].re^2 + weights.im line[j].im^2.
template <class Real>
void add_squares(const Lanes<Real>* line, const Lanes<Real>& weights, double* sums, Index count);

}  // namespace rholet::detail

#pragma once

#include <functional>

#include "base/core/dense.hpp"
#include "base/kernels/real_transform.hpp"
#include "rholet/problem/problem.hpp"

namespace rholet::detail {

/// A function of -Laplacian on a grid, by FFTW: in Fourier modes if it is periodic, and else in sines that vanish on
/// the faces of the box.
class SpectralFilter {
 public:
  /// `symbol` takes the squared wave number.
  SpectralFilter(const Grid& grid, const std::function<double(double)>& symbol);

  [[nodiscard]] Vectors<double> operator()(const Vectors<double>& vectors) const;

 private:
  RealVector factors_;
  RealTransform forward_, backward_;
};

}  // namespace rholet::detail

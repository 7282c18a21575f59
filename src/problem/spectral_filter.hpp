#pragma once

#include <functional>

#include "core/dense.hpp"
#include "kernels/real_transform.hpp"
#include "rholet/problem/problem.hpp"

namespace rholet::detail {

/// A function of -Laplacian on a grid, by FFTW: in Fourier modes if it is periodic, and else in sines that vanish on
/// the faces of the box.
class SpectralFilter {
 public:
  /// `symbol` takes the squared wave number. A periodic grid may add the convolution with a `kernel`, which takes the
  /// distance to the nearest image.
  SpectralFilter(const Grid& grid, const std::function<double(double)>& symbol,
                 const std::function<double(double)>& kernel = {});

  [[nodiscard]] Vectors<double> operator()(const Vectors<double>& vectors) const;

  /// For one vector on a box of three axes, with these `points`, in the first corner of the grid. It is zero elsewhere.
  [[nodiscard]] RealVector in_corner(const RealVector& values, const std::vector<Index>& points) const;

 private:
  std::vector<Index> points_;
  RealVector factors_;
  RealTransform forward_, backward_;
};

}  // namespace rholet::detail

// The one place that meets FFTW. A build for matrices alone has another body for it, which refuses.
#pragma once

#include <array>
#include <complex>
#include <functional>
#include <string>
#include <vector>

namespace rholet::detail {

/// Unnormalised, and the same along every axis.
enum class RealTransformKind { to_fourier, from_fourier, to_sines, from_sines, cosines_iv };

/// Works in place on a row-major array, and may be called from many threads at once.
using RealTransform = std::function<void(double*)>;

RealTransform real_transform(const std::vector<int>& shape, RealTransformKind kind);

/// The pieces of a transform of a real array with three even axes, whose spectrum keeps half of the last. They are
/// unnormalised, need arrays aligned to 16 bytes, and may be called from many threads at once.
struct FieldPlans {
  std::function<void(double*, std::complex<double>*)> plane_forward;   // over the last two axes
  std::function<void(std::complex<double>*, double*)> plane_backward;  // which spoils its input
  /// In place along the first axis, for all lines of one index of the second.
  std::function<void(std::complex<double>*)> lines_forward, lines_backward;
};

FieldPlans field_plans(const std::array<int, 3>& shape);

/// The library behind it, for the version text; empty if there is none.
std::string real_transform_library();

}  // namespace rholet::detail

// The one place that meets FFTW. A build for matrices alone has another body for it, which refuses.
#pragma once

#include <functional>
#include <string>
#include <vector>

namespace rholet::detail {

/// Unnormalised, and the same along every axis.
enum class RealTransformKind { to_fourier, from_fourier, to_sines, from_sines, cosines_iv };

/// Works in place on a row-major array, and may be called from many threads at once.
using RealTransform = std::function<void(double*)>;

RealTransform real_transform(const std::vector<int>& shape, RealTransformKind kind);

/// The library behind it, for the version text; empty if there is none.
std::string real_transform_library();

}  // namespace rholet::detail

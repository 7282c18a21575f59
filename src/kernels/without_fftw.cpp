#include <stdexcept>

#include "kernels/real_transform.hpp"

namespace rholet::detail {

RealTransform real_transform(const std::vector<int>& /*shape*/, RealTransformKind /*kind*/) {
  throw std::invalid_argument("this build of Rholet is for matrices alone, and has no Fourier or cosine transforms");
}

std::string real_transform_library() { return {}; }

}  // namespace rholet::detail

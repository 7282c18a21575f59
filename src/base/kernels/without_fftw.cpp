#include <stdexcept>

#include "base/kernels/real_transform.hpp"

namespace rholet::detail {
namespace {

[[noreturn]] void refuse_transforms() {
  throw std::invalid_argument("this build of Rholet is for matrices alone, and has no Fourier or cosine transforms");
}

}  // namespace

RealTransform real_transform(const std::vector<int>& /*shape*/, RealTransformKind /*kind*/) { refuse_transforms(); }

FieldPlans field_plans(const std::array<int, 3>& /*shape*/) { refuse_transforms(); }

std::string real_transform_library() { return {}; }

}  // namespace rholet::detail

#pragma once

#include "base/core/named_options.hpp"
#include "rholet/atoms/ground_state.hpp"

namespace rholet::detail {

/// Without those that name a file or a mesh.
template <>
std::span<const NamedOption<GroundStateOptions>> option_table<GroundStateOptions>();

}  // namespace rholet::detail

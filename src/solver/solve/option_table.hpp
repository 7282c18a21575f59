#pragma once

#include "base/core/named_options.hpp"
#include "rholet/density/density.hpp"

namespace rholet::detail {

template <>
std::span<const NamedOption<DensityOptions>> option_table<DensityOptions>();

}  // namespace rholet::detail

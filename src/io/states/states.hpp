#pragma once

#include "base/core/record.hpp"
#include "rholet/io/states.hpp"

namespace rholet::detail {

SavedState state_from_record(const Record& record);

}  // namespace rholet::detail

#pragma once

#include "core/record.hpp"
#include "rholet/io/states.hpp"

namespace rholet::detail {

SavedState state_from_record(const Record& record);

}  // namespace rholet::detail

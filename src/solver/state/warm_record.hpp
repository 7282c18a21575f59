// A warm start as named arrays, and back. What is tied to a basis that was made for a grid is left out, as it is many
// times larger than P.
#pragma once

#include "base/core/record.hpp"
#include "rholet/density/density.hpp"

namespace rholet::detail {

Record record_of(const WarmStart& start);
WarmStart warm_start_from_record(const Record& record);

}  // namespace rholet::detail

// From the record of any form of P back to that form.
#pragma once

#include "base/core/record.hpp"
#include "rholet/io/states.hpp"

namespace rholet::detail {

/// An empty matrix for an empty record, and for waves away from Gamma.
AnyCompressedMatrix matrix_from_record(const Record& record);

}  // namespace rholet::detail

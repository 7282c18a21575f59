#pragma once

#include "job/job.hpp"
#include "mpi/ranks.hpp"

namespace rholet::detail {

/// The recursions on DBCSR. The engine refers to `ranks`.
template <class Scalar>
Engine<Scalar> dbcsr_engine(const Ranks& ranks);

}  // namespace rholet::detail

#pragma once

#include "frontends/mpi/ranks.hpp"
#include "solver/job/job.hpp"

namespace rholet::detail {

/// The recursions on DBCSR. The engine refers to `ranks`.
template <class Scalar>
Engine<Scalar> dbcsr_engine(const Ranks& ranks);

/// Whether DBCSR calls our kernel in this program, from one small product. Collective.
bool kernel_enters_dbcsr(const Ranks& ranks);

}  // namespace rholet::detail

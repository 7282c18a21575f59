// --save-state and --restart.
#pragma once

#include "frontends/cli/command.hpp"
#include "rholet/io/states.hpp"

namespace rholet::cli {

OptionGroup state_options();

/// Gives the solver's options the start of --restart, and what --save-state needs. Throws InputError for a state of
/// atoms, and for either option over MPI.
void read_state_options(const Arguments& arguments, const Session& session, DensityOptions& options);

/// Throws InputError if the options start from a problem of another size.
void require_start_of_size(const DensityOptions& options, Index size);

/// The tolerance for a solve whose P is then cut in wavelets, and must still keep `tolerance`.
double tolerance_before_saving(double tolerance);

}  // namespace rholet::cli

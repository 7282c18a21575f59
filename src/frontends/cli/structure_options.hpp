// The ground state of a file of atoms, for `scf`, `dos` and `bands`.
#pragma once

#include "dft/option_table.hpp"
#include "frontends/cli/command.hpp"

namespace rholet::cli {

/// The groups, with the options of a structure that they do not have yet.
std::vector<OptionGroup> with_structure_options(std::vector<OptionGroup> groups);

/// True if the one file is named as a structure.
bool names_structure(const Arguments& arguments);
/// Those options.
GroundStateOptions read_ground_state_options(const Arguments& arguments, const AtomicStructure& structure,
                                             const Control& control);
/// Shows each cycle on standard error.
GroundState solve_structure(const AtomicStructure& structure, GroundStateOptions options, const Session& session);
/// Reads and solves it, once all other options have been read. Throws ToleranceError unless it converges.
GroundState converged_structure(const Arguments& arguments, const Control& control, const Session& session);
/// Adds the Fermi level, the edges of the gap and the warning.
void add_ground_state(Report& report, const GroundState& state);

}  // namespace rholet::cli

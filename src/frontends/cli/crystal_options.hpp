// The options for a file of blocks H(R).
#pragma once

#include "frontends/cli/command.hpp"
#include "io/crystals/readers.hpp"

namespace rholet::cli {

/// --repeat and --k, and with `has_mesh` --kpoints too.
OptionGroup crystal_options(bool has_mesh);
/// True if an option says that the files hold a crystal. Otherwise reading them shows it, by HoldsCrystal.
bool names_crystal(const Arguments& arguments);
/// With its repeats.
Crystal load_crystal(const Arguments& arguments);
/// Of --kpoints. Without it that is Gamma for a supercell, and else automatic.
Cells read_mesh(const Arguments& arguments);
/// A line of the summary.
std::string mesh_summary(const MeshChoice& mesh);
/// One spin at the point of --k, or at Gamma.
NamedProblem at_named_kpoint(const Crystal& crystal, const Arguments& arguments, Index spin = 0);

}  // namespace rholet::cli

#include "frontends/cli/structure_options.hpp"

#include <fmt/format.h>

#include "base/files/zip.hpp"
#include "frontends/cli/crystal_options.hpp"
#include "io/atoms/structure_formats.hpp"
#include "io/states/states.hpp"
#include "solver/state/state_file.hpp"

namespace rholet::cli {
namespace {

void read_restart(const std::string& path, const AtomicStructure& structure, GroundStateOptions& options) {
  detail::Input input(path);
  if (detail::is_zip(input)) {
    const SavedState state = detail::with_threads(
        options.control.threads, [&] { return detail::state_from_record(detail::parse_state(input)); });
    if (!std::ranges::equal(state.atoms, structure.atoms, {}, &Atom::number, &Atom::number))
      input.fail("this state is not one of these atoms, in this order; leave out --restart");
    options.warm_start = state.ground_state_start;
    return;
  }
  input.decode_text();
  if (!detail::is_cube(input))
    input.fail("a restart needs the file that --save-state has written, or the cube file of --density");
  detail::PotentialFile file = detail::parse_cube(input, detail::CubeAxes::any);
  const detail::Frame frame = file.frame.value_or(detail::Frame());
  options.first_density = {file.problem.grid, frame.origin, std::move(file.problem.potential), frame.steps};
}

}  // namespace

std::vector<OptionGroup> with_structure_options(std::vector<OptionGroup> groups) {
  OptionGroup own = named_options<GroundStateOptions>(
      "STRUCTURE is XYZ, extended XYZ, POSCAR, CIF or PDB (results are in hartree and bohr)",
      detail::OptionRole::structure);
  own.options.insert(
      own.options.end(),
      {{"kpoints", "A,B,C", "a mesh centred on Gamma (a converged one)"},
       {"pseudopotentials", "DIR", "with files such as O.psp8, O.upf or O.gth (Rholet's own)"},
       {"restart", "FILE", "start from the state that scf has saved, or from the cube file of its density"}});
  for (const OptionGroup& group : groups) {
    std::erase_if(own.options, [&group](const Option& option) {
      return std::ranges::count(group.options, option.name, &Option::name) > 0;
    });
  }
  groups.insert(groups.begin(), own);
  return groups;
}

bool names_structure(const Arguments& arguments) {
  const std::vector<std::string> files = arguments.all("matrix");
  return files.size() == 1 && detail::is_named_as_structure(files[0]);
}

GroundStateOptions read_ground_state_options(const Arguments& arguments, const AtomicStructure& structure,
                                             const Control& control) {
  GroundStateOptions options{.control = control};
  read_named_options(arguments, detail::OptionRole::structure, options);
  if (arguments.has("pseudopotentials"))
    options.pseudopotentials = read_pseudopotentials(arguments.text("pseudopotentials"), structure, options.functional);
  if (arguments.has("kpoints")) options.kpoints = read_mesh(arguments);
  if (arguments.has("restart")) read_restart(arguments.text("restart"), structure, options);
  return options;
}

namespace {

/// Empty for a wait that is not worth a word.
std::string forecast_text(double seconds) {
  constexpr double minute = 60;
  constexpr double short_wait = 10;
  if (!(seconds >= short_wait)) return "";
  return seconds < 2 * minute ? fmt::format("   about {:.0f} s left", seconds)
                              : fmt::format("   about {:.0f} min left", seconds / minute);
}

}  // namespace

GroundState solve_structure(const AtomicStructure& structure, GroundStateOptions options, const Session& session) {
  options.on_cycle = [&session](const CycleReport& now) {
    session.err << fmt::format("{}cycle {:3}   energy {:.8f}   change {:.1e}   {:.2f} s{}\n",
                               session.show_progress ? "\r\x1b[K" : "", now.cycle, now.energy, now.residual,
                               now.seconds, forecast_text(now.seconds_left))
                << std::flush;
  };
  return compute_ground_state(structure, options);
}

GroundState converged_structure(const Arguments& arguments, const Control& control, const Session& session) {
  const AtomicStructure structure = read_structure(arguments.text("matrix"));
  const GroundStateOptions options = read_ground_state_options(arguments, structure, control);
  arguments.require_all_read();
  GroundState state = solve_structure(structure, options, session);
  if (!state.converged) throw ToleranceError(state.advice);
  return state;
}

void add_ground_state(Report& report, const GroundState& state) {
  const detail::Fields all = detail::fields_of(state);
  for (const char* key : {"mu", "homo", "lumo", "warning"}) {
    if (all.contains(key)) report.fields[key] = all[key];
  }
  report.summary = summarise(all, {"mu", "homo", "lumo"}) + report.summary;
}

}  // namespace rholet::cli

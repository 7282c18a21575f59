// `scf` for a file of atoms.
#include <fmt/ranges.h>

#include "atoms/atoms_on_grid.hpp"
#include "cli/density_options.hpp"
#include "core/names.hpp"
#include "io/plots.hpp"
#include "rholet/atoms/ground_state.hpp"

namespace rholet::cli {
namespace {

PlacedField read_saved_density(const std::string& path) {
  detail::Input input(path);
  input.decode_text();
  if (!detail::is_cube(input)) input.fail("a restart needs the cube file that --density has written");
  detail::PotentialFile file = detail::parse_cube(input);
  return {file.problem.grid, file.frame.value().origin, std::move(file.problem.potential)};
}

GroundStateOptions read_ground_state_options(const Arguments& arguments, const AtomicStructure& structure,
                                             const Control& control) {
  GroundStateOptions options{.control = control};
  options.functional = detail::from_name("--xc", arguments.text("xc", "lda"), Functional::pbe);
  options.method = detail::from_name("--method", arguments.text("method", "auto"), Method::subspace);
  options.basis = detail::from_name("--basis", arguments.text("basis", "auto"), Basis::local);
  options.smearing = detail::from_name("--smearing", arguments.text("smearing", "fermi"), Smearing::cold);
  options.pseudopotentials = read_pseudopotentials(arguments, structure);
  options.order = arguments.small("order", options.order);
  options.max_iterations = arguments.integer("max-iterations", options.max_iterations);
  for (const auto& [flag, value] : {std::pair("spacing", &options.spacing),
                                    {"padding", &options.padding},
                                    {"charge", &options.charge},
                                    {"spin", &options.spin},
                                    {"temperature", &options.temperature},
                                    {"tolerance", &options.tolerance}})
    *value = arguments.real(flag, *value);
  if (arguments.has("restart")) options.first_density = read_saved_density(arguments.text("restart"));
  return options;
}

detail::Frame frame_of(const detail::AtomsOnGrid& atoms) {
  detail::Frame frame = detail::Frame::of(atoms.grid());
  frame.origin = atoms.origin();
  for (Index k = 0; k < atoms.count(); ++k)
    frame.atoms.push_back(
        {atoms.structure().atoms[k].number, atoms.species(k).valence, atoms.structure().atoms[k].position});
  return frame;
}

/// Two spins get a file each for their potentials, and one for the sum of their densities.
void write_ground_state(const GroundState& result, const std::string& subject, Outputs& outputs) {
  const Grid& grid = result.density.grid;
  const detail::Frame frame = frame_of(*result.channels[0].hamiltonian.atoms);
  if (auto* file = outputs.open("density"))
    detail::write_density(file, outputs.path("density"), &grid, frame, result.density.values);
  if (auto* file = outputs.open("plot")) {
    std::vector<detail::Chart> charts = detail::density_charts(&grid, frame, result.density.values);
    charts.push_back(detail::convergence_chart("cycle", "relative change", result.history));
    file->write(detail::svg_document(fmt::format("{}: {:.6f} hartree", subject, result.total_energy), charts));
  }
  std::list<Outputs> numbered;
  for (Index s = 0; s < std::ssize(result.channels) && outputs.wants("save-potential"); ++s) {
    Outputs& own = result.channels.size() > 1 ? numbered.emplace_back(outputs.for_channel(s + 1)) : outputs;
    if (auto* file = own.open("save-potential"))
      detail::write_potential_cube(*file, result.channels[s].hamiltonian, frame);
  }
  outputs.finish();
  for (Outputs& own : numbered) own.finish();
  for (Outputs& own : numbered) own.commit();
  outputs.commit();
}

std::string summary_of(const GroundState& result, const AtomicStructure& structure, const detail::Fields& fields) {
  const auto spacing = fields["spacing"].get<double>();
  std::string text = summarise(
      fields, {"converged", "iterations", "residual", "method", "functional", "electrons", "mu", "homo", "lumo"});
  text += fmt::format("{:<21}{} points, {:.3g} bohr apart\n", "grid", fmt::join(result.density.grid.points, " x "),
                      spacing);
  text += fmt::format("{:<21}{:.6f} hartree\n", "total energy", result.total_energy);
  if (result.total_free_energy)
    text += fmt::format("{:<21}{:.6f} hartree\n", "total free energy", *result.total_free_energy);
  text += summarise(fields, {"seconds"}) + "forces, in hartree per bohr\n";
  for (std::size_t k = 0; k < structure.atoms.size(); ++k)
    text += fmt::format("{:>6} {:<3}{:10.5f}\n", k + 1, detail::element_symbol(structure.atoms[k].number),
                        fmt::join(result.forces[k], " "));
  return text;
}

}  // namespace

OptionGroup structure_options() {
  return {"From the nuclei, for STRUCTURE.xyz (results are in hartree and bohr)",
          {{"spacing", "H", "of the grid, in bohr (from the pseudopotentials)"},
           {"padding", "D", "from a molecule to the walls of its box, in bohr (from the atoms)"},
           {"charge", "Q", "of a molecule (0)"},

           {"restart", "FILE.cube", "start from the density that --density has saved"},
           {"save-potential", "FILE.cube", "write the converged local potential"}}};
}

Pseudopotentials read_pseudopotentials(const Arguments& arguments, const AtomicStructure& structure) {
  if (!arguments.has("pseudopotentials")) return {};
  return rholet::read_pseudopotentials(arguments.text("pseudopotentials"), structure);
}

Report run_structure(const Arguments& arguments, const Control& control, const Session& session) {
  Outputs outputs(arguments, {"density", "plot", "save-potential"}, session);
  outputs.require_extension("plot", ".svg");
  outputs.require_extension("save-potential", ".cube");
  if (outputs.wants("density")) detail::check_density_name(outputs.path("density"), true);
  const std::string path = arguments.text("matrix");
  const AtomicStructure structure = read_structure(path);
  GroundStateOptions options = read_ground_state_options(arguments, structure, control);
  arguments.require_all_read();
  options.on_cycle = [&session](const CycleReport& now) {
    session.err << fmt::format("{}cycle {:3}   energy {:.8f}   change {:.1e}   {:.2f} s\n",
                               session.show_progress ? "\r\x1b[K" : "", now.cycle, now.energy, now.residual,
                               now.seconds)
                << std::flush;
  };
  const GroundState result = compute_ground_state(structure, options);
  if (result.converged) write_ground_state(result, path, outputs);
  Report report{detail::fields_of(result), {}, result.advice};
  report.fields["functional"] = name(options.functional);
  report.summary = summary_of(result, structure, report.fields);
  return report;
}

}  // namespace rholet::cli

// `scf` for a file of atoms.
#include <fmt/ranges.h>

#include <fstream>

#include "frontends/cli/structure_options.hpp"
#include "io/atoms/pseudopotential_formats.hpp"
#include "io/plots.hpp"

namespace rholet::cli {
namespace {

/// A file of that name may be the user's own, so only one that Rholet wrote is replaced.
void save_pseudopotentials(const std::filesystem::path& folder, const Pseudopotentials& pseudopotentials) {
  std::error_code ignored;  // opening a file names the cause
  std::filesystem::create_directories(folder, ignored);
  std::list<detail::OutputFile> files;
  for (const auto& [number, pseudopotential] : pseudopotentials) {
    const std::filesystem::path path = folder / fmt::format("{}.psp8", detail::element_symbol(number));
    std::ifstream earlier(path);
    if (std::string title; std::getline(earlier, title) && !title.ends_with(detail::psp8_title))
      throw InputError(fmt::format(
          "{}: --save-pseudopotentials would overwrite a file that Rholet did not write; choose another folder",
          path.string()));
    detail::write_psp8(files.emplace_back(path), *pseudopotential);
    files.back().finish();
  }
  for (detail::OutputFile& file : files) file.commit();
}

/// The levels that --levels names, from 0. Those that a spin lacks are left out, unless they were given by number.
std::vector<Index> named_levels(const std::vector<std::string>& names, const std::vector<double>& occupations) {
  const Index filled = std::ranges::count_if(occupations, [](double occupation) { return occupation > 0.5; });
  std::set<Index> levels;
  for (const std::string& name : names) {
    if (name == "homo" && filled > 0) levels.insert(filled - 1);
    if (name == "lumo" && filled < std::ssize(occupations)) levels.insert(filled);
    if (name == "homo" || name == "lumo") continue;
    const double number = detail::parse_real(name).value_or(0);
    if (!(number >= 1 && number <= max_size) || number != std::round(number))
      throw InputError(
          fmt::format("--levels has {}; each must be homo, lumo or a number from 1", detail::excerpt(name)));
    levels.insert(std::llround(number) - 1);
  }
  return {levels.begin(), levels.end()};
}

void write_ground_state(const GroundState& result, const AtomicStructure& structure,
                        const detail::PseudopotentialSource& source, const std::vector<std::string>& levels,
                        const std::string& subject, Outputs& outputs) {
  const Grid& grid = result.density.grid;
  detail::Frame frame{result.density.origin, result.density.steps, {}};
  for (std::size_t k = 0; k < structure.atoms.size(); ++k)
    frame.atoms.push_back({structure.atoms[k].number, result.valences[k], structure.atoms[k].position});
  if (auto* file = outputs.open("density"))
    detail::write_density(file, outputs.path("density"), &grid, frame, result.density.values);
  if (auto* file = outputs.open("spin-density")) {
    std::vector<double> excess = result.channels.front().solution.density;
    std::ranges::transform(excess, result.channels.back().solution.density, excess.begin(), std::minus());
    detail::write_density(file, outputs.path("spin-density"), &grid, frame, excess);
  }
  if (auto* file = outputs.open("plot")) {
    std::vector<detail::Chart> charts = detail::density_charts(&grid, frame, result.density.values);
    charts.push_back(detail::convergence_chart("cycle", "relative change", result.history));
    file->write(detail::svg_document(fmt::format("{}: {:.6f} hartree", subject, result.total_energy), charts));
  }
  const bool has_spin = result.channels.size() > 1;
  for (Index s = 0; s < std::ssize(result.channels); ++s) {
    const SpinChannel& channel = result.channels[s];
    if (auto* file = outputs.open("save-potential", has_spin ? fmt::format(".{}", s + 1) : ""))
      detail::write_potential_cube(*file, channel.hamiltonian, frame, source);
    if (!outputs.wants("orbitals")) continue;
    for (const Index level : named_levels(levels, channel.occupations[0])) {
      auto* file = outputs.open("orbitals", fmt::format("{}.{}", !has_spin ? "" : s == 0 ? ".up" : ".down", level + 1));
      detail::write_cube_header(*file, grid, frame, fmt::format("Orbital {} from Rholet", level + 1));
      detail::write_cube_values(*file, grid, 0, compute_orbital(result, s, level).values);
      file->finish();
    }
  }
  outputs.commit();
}

std::string summary_of(const GroundState& result, const AtomicStructure& structure, const detail::Fields& fields) {
  std::string text = summarise(fields, {"converged", "iterations", "residual", "method", "functional", "electrons"});
  const auto line = [&text](std::string_view label, const std::string& value) {
    text += fmt::format("{:<21}{}\n", label, value);
  };
  if (result.started_from != "atoms") line("started from", "the saved " + result.started_from);
  line("grid", fmt::format("{} points, {:.3g} bohr apart", fmt::join(result.density.grid.points, " x "),
                           fields["spacing"].get<double>()));
  if (result.cutoff) line("cutoff", fmt::format("{:.3g} hartree", *result.cutoff));
  if (const auto& local = result.local)
    line("local functions",
         fmt::format("{}, with {} wavelets each", local->functions, local->coefficients / local->functions));
  if (structure.cell || structure.lattice) line("k-points", fmt::format("{}", fmt::join(result.mesh, " x ")));
  if (result.temperature > 0) line("temperature", fmt::format("{} hartree", result.temperature));
  if (result.charge != 0) line("charge", fmt::format("{:g}", result.charge));
  if (result.channels.size() > 1) line("spin", fmt::format("{:.3f}", result.spin));
  for (const auto& [label, level] : {std::pair("mu", result.mu), {"homo", result.homo}, {"lumo", result.lumo}}) {
    if (level) line(label, fmt::format("{:.4f} hartree", *level));
  }
  line("total energy", fmt::format("{:.6f} hartree", result.total_energy));
  if (result.total_free_energy) line("total free energy", fmt::format("{:.6f} hartree", *result.total_free_energy));
  if (result.dipole) line("dipole", fmt::format("{:.4f} e bohr", fmt::join(*result.dipole, " ")));
  if (result.stress) line("stress", fmt::format("{:.2e} hartree / bohr^3", fmt::join(*result.stress, " ")));
  text += summarise(fields, {"force_error", "seconds"});
  text += fmt::format("{:<10}{:<32}{:>9}{}\n", "", "forces, in hartree per bohr", "charge",
                      result.channels.size() > 1 ? "   moment" : "");
  for (std::size_t k = 0; k < structure.atoms.size(); ++k) {
    text += fmt::format("{:>6} {:<3}{:10.5f}{:9.3f}", k + 1, detail::element_symbol(structure.atoms[k].number),
                        fmt::join(result.forces[k], " "), result.charges[k]);
    text += result.channels.size() > 1 ? fmt::format("{:9.3f}\n", result.moments[k]) : "\n";
  }
  return text;
}

}  // namespace

OptionGroup structure_file_options() {
  return {"Files to write for a structure",
          {{"spin-density", "FILE", "the density of spin up less that of spin down, as .npy, .csv or .cube"},
           {"orbitals", "FILE.cube", "orbitals at Gamma, each with its number in the name"},
           {"levels", "LIST", "which of them, as numbers from 1 (homo,lumo)"},
           {"save-potential", "FILE.cube", "the converged local potential"},
           {"save-pseudopotentials", "DIR", "Rholet's own for these elements, as psp8"}}};
}

Report run_structure(const Arguments& arguments, const Control& control, const Session& session) {
  Outputs outputs(arguments, {"density", "spin-density", "orbitals", "plot", "save-potential", "save-state"}, session);
  outputs.require_extension("save-state", ".npz");
  outputs.require_extension("plot", ".svg");
  for (const char* option : {"save-potential", "orbitals"}) outputs.require_extension(option, ".cube");
  for (const char* option : {"density", "spin-density"}) {
    if (outputs.wants(option)) detail::check_density_name(outputs.path(option), true);
  }
  std::vector<std::string> levels = {"homo", "lumo"};
  if (outputs.wants("orbitals") && arguments.has("levels")) levels = arguments.list("levels");
  named_levels(levels, {});
  const std::string path = arguments.text("matrix");
  const AtomicStructure structure = read_structure(path);
  GroundStateOptions options = read_ground_state_options(arguments, structure, control);
  read_named_options(arguments, detail::OptionRole::solver, options);
  if (outputs.wants("orbitals")) {
    if (options.basis != Basis::automatic ||
        (options.method != Method::automatic && options.method != Method::subspace))
      throw InputError("only plane waves have orbitals; leave out --orbitals, or --method and --basis");
    options.method = Method::subspace;
  }
  if (arguments.has("tolerance") && options.tolerance == 0)
    throw InputError("the tolerance is 0; it must lie between 0 and 1");
  options.state_file = arguments.text("save-state", "");
  options.ends_on_grid = outputs.wants("save-potential") && !outputs.wants("orbitals");
  const detail::PseudopotentialSource source{options.functional, options.pseudopotentials.empty()};
  const bool is_verbose = arguments.has("verbose");
  const bool saves = source.is_built_in && arguments.has("save-pseudopotentials");
  arguments.require_all_read();
  if (saves) {
    options.pseudopotentials = built_in_pseudopotentials(structure, options.functional);
    save_pseudopotentials(arguments.text("save-pseudopotentials"), options.pseudopotentials);
  }

  const GroundState result = solve_structure(structure, options, session);
  for (const auto& [stage, seconds] : result.stage_seconds) {
    if (is_verbose) session.err << fmt::format("rholet: {:<19}{:8.2f} s\n", stage, seconds);
  }
  if (result.converged) write_ground_state(result, structure, source, levels, path, outputs);
  Report report{detail::fields_of(result), {}, result.advice};
  report.fields["functional"] = name(options.functional);
  report.summary = summary_of(result, structure, report.fields);
  return report;
}

}  // namespace rholet::cli

#include <fmt/format.h>

#include <algorithm>

#include "frontends/cli/crystal_options.hpp"
#include "frontends/cli/structure_options.hpp"
#include "io/plots.hpp"

namespace rholet::cli {
namespace {

/// Rows and ranges of rows between commas, from 1.
std::vector<Index> read_rows(std::string text) {
  const std::string shown = detail::excerpt(text);
  std::ranges::replace(text, ',', ' ');
  std::vector<Index> rows;
  for (const std::string_view range : detail::words_of(text)) {
    const std::size_t dash = range.find('-');
    const double first = detail::parse_real(range.substr(0, dash)).value_or(0);
    const double last = dash == std::string_view::npos ? first : detail::parse_real(range.substr(dash + 1)).value_or(0);
    constexpr double most_rows = 1e8;
    if (!(first >= 1 && first <= last && last <= most_rows) || first != std::round(first) || last != std::round(last))
      throw InputError(fmt::format("--project is {}; it must be rows from 1 to {:g}, like 1-4,9", shown, most_rows));
    for (Index row = std::llround(first); row <= std::llround(last); ++row) rows.push_back(row - 1);
  }
  return rows;
}

DosResult dos_of_problem(const Arguments& arguments, const DosOptions& options, std::string& subject,
                         std::string& note) {
  const auto of_crystal = [&] {
    const Crystal crystal = load_crystal(arguments);
    const Cells mesh = read_mesh(arguments);
    arguments.require_all_read();
    subject = arguments.all("matrix").front();
    note = crystal.note;
    return compute_dos(crystal, mesh, options);
  };
  if (arguments.has("matrix") && arguments.has("kpoints")) return of_crystal();
  NamedProblem named;
  try {
    if (!arguments.has("k") && (names_crystal(arguments) || arguments.all("matrix").size() > 1)) return of_crystal();
    named = (names_crystal(arguments) ? load_problem_or_crystal(arguments, options.control)
                                      : load_problem(arguments, options.control));
  } catch (const detail::HoldsCrystal&) {
    return of_crystal();
  }
  arguments.require_all_read();
  std::tie(subject, note) = std::tie(named.subject, named.note);
  return std::visit([&](const auto& problem) { return compute_dos(problem, options); }, named.problem);
}

Report run_dos(const Arguments& arguments, const Control& control, const Session& session) {
  Outputs outputs(arguments, {"plot", "csv"}, session);
  outputs.require_extension("plot", ".svg");
  DosOptions options{.control = control};
  if (arguments.has("broadening")) options.broadening = arguments.real("broadening");
  options.tolerance = arguments.real("tolerance", options.tolerance);
  options.window = read_window(arguments);
  options.overlap_cutoff = arguments.real("overlap-cutoff", 0);
  const std::vector<std::string> projections = arguments.all("project");
  std::ranges::transform(projections, std::back_inserter(options.projections), read_rows);
  std::string subject;
  std::string note;
  std::optional<GroundState> state;
  if (names_structure(arguments)) {
    subject = arguments.text("matrix");
    state = converged_structure(arguments, control, session);
  }
  const DosResult result =
      state ? compute_dos(*state, read_mesh(arguments), options) : dos_of_problem(arguments, options, subject, note);

  std::vector<detail::Series> curves = {
      {result.projected.empty() && result.spins.empty() ? "" : "all", result.energies, result.dos}};
  std::string headings = "energy,dos";
  for (std::size_t spin = 0; spin < result.spins.size(); ++spin) {
    curves.push_back({spin == 0 ? "spin up" : "spin down", result.energies, result.spins[spin]});
    headings += spin == 0 ? ",up" : ",down";
  }
  for (std::size_t k = 0; k < projections.size(); ++k) {
    curves.push_back({"rows " + projections[k], result.energies, result.projected[k]});
    headings += fmt::format(",projected{}", k + 1);
  }
  if (auto* file = outputs.open("csv")) {
    file->write(headings);
    for (std::size_t k = 0; k < result.dos.size(); ++k) {
      file->write(fmt::format("\n{}", result.energies[k]));
      for (const detail::Series& curve : curves) file->write(fmt::format(",{}", curve.y[k]));
    }
    file->write("\n");
  }
  if (auto* file = outputs.open("plot")) {
    file->write(detail::svg_document(
        subject, {detail::Chart::of_lines(fmt::format("Density of states, broadened by {:.3g}", result.broadening),
                                          {"energy"}, {"states per unit of energy"}, curves)}));
  }
  outputs.commit();

  Report report{detail::fields_of(result), {}};
  report.summary = (result.mesh ? mesh_summary(*result.mesh) : "") +
                   summarise(report.fields, {"broadening", "moments", "vectors", "error_estimate"}) +
                   fmt::format("\n{:>12}  {:>10}\n", "energy", "dos");
  constexpr std::size_t lines = 25;
  constexpr double longest_bar = 40;
  const std::size_t each = result.dos.size() / lines + 1;
  const double peak = std::max(std::ranges::max(result.dos), 1e-300);
  for (std::size_t k = each / 2; k < result.dos.size(); k += each) {
    report.summary += fmt::format("{:>12.5g}  {:>10.3g}  {}\n", result.energies[k], result.dos[k],
                                  std::string(std::lround(longest_bar * result.dos[k] / peak), '#'));
  }
  if (state) add_ground_state(report, *state);
  return std::move(report).with_note(note);
}

}  // namespace

Command dos_command() {
  const OptionGroup own{"The curve",
                        {{"broadening", "SIGMA", "the Gaussian's standard deviation (1/200 of the spectrum's width)"},
                         {"tolerance", "T", "on the relative error of the curve (0.01)"},
                         {"window", "LO,HI", "keep to these energies"},
                         {"project", "1-4,9", "add the curve of these rows' Mulliken share; it may be repeated"},
                         overlap_cutoff_option(),
                         {"csv", "FILE", "write the energies and the density of states"},
                         {"plot", "FILE.svg", "draw it"}}};
  return {"dos",
          "PROBLEM or STRUCTURE [options]",
          "the density of states",
          "rholet dos H.mtx --overlap S.mtx --broadening 0.05 --plot dos.svg",
          with_structure_options({problem_options(), crystal_options(true), own}),
          run_dos};
}

}  // namespace rholet::cli

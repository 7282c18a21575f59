#include <fmt/core.h>

#include <algorithm>

#include "cli/command.hpp"
#include "io/plots.hpp"

namespace rholet::cli {
namespace {

Report run_dos(const Arguments& arguments, const Control& control, const Session& session) {
  Outputs outputs(arguments, {"plot", "csv"}, session);
  outputs.require_extension("plot", ".svg");
  DosOptions options{.control = control};
  if (arguments.has("broadening")) options.broadening = arguments.real("broadening");
  options.tolerance = arguments.real("tolerance", options.tolerance);
  const NamedProblem named = load_problem(arguments, control);
  arguments.require_all_read();
  const DosResult result =
      std::visit([&](const auto& problem) { return compute_dos(problem, options); }, named.problem);

  if (auto* file = outputs.open("csv")) {
    file->write("energy,dos\n");
    for (std::size_t k = 0; k < result.dos.size(); ++k)
      file->write(fmt::format("{},{}\n", result.energies[k], result.dos[k]));
  }
  if (auto* file = outputs.open("plot")) {
    file->write(detail::svg_document(
        named.subject,
        {detail::Chart::of_lines(fmt::format("Density of states, broadened by {:.3g}", result.broadening), {"energy"},
                                 {"states per unit of energy"}, {{"", result.energies, result.dos}})}));
  }
  outputs.commit();

  Report report{detail::fields_of(result), {}};
  report.summary = summarise(report.fields, {"broadening", "moments", "vectors", "error_estimate"}) +
                   fmt::format("\n{:>12}  {:>10}\n", "energy", "dos");
  constexpr std::size_t lines = 25;
  constexpr double longest_bar = 40;
  const std::size_t each = result.dos.size() / lines + 1;
  const double peak = std::ranges::max(result.dos);
  for (std::size_t k = each / 2; k < result.dos.size(); k += each) {
    report.summary += fmt::format("{:>12.5g}  {:>10.3g}  {}\n", result.energies[k], result.dos[k],
                                  std::string(std::lround(longest_bar * result.dos[k] / peak), '#'));
  }
  return report;
}

}  // namespace

Command dos_command() {
  const OptionGroup own{"The curve",
                        {{"broadening", "SIGMA", "the Gaussian's standard deviation (1/200 of the spectrum's width)"},
                         {"tolerance", "T", "on the relative error of the curve (0.01)"},
                         {"csv", "FILE", "write the energies and the density of states"},
                         {"plot", "FILE.svg", "draw it"}}};
  return {"dos",
          "PROBLEM [options]",
          "the density of states",
          "rholet dos H.mtx --overlap S.mtx --broadening 0.05 --plot dos.svg",
          {problem_options(), own},
          run_dos};
}

}  // namespace rholet::cli

#include <fmt/ranges.h>

#include "frontends/cli/crystal_options.hpp"
#include "frontends/cli/structure_options.hpp"
#include "io/svg.hpp"

namespace rholet::cli {
namespace {

/// Corners stand between spaces or semicolons, each as x,y,z with an optional NAME= before it.
std::vector<KPoint> read_path(std::string text, std::vector<std::string>& names) {
  std::ranges::replace(text, ';', ' ');
  std::vector<KPoint> path;
  for (const std::string_view corner : detail::words_of(text)) {
    const std::size_t sign = corner.find('=');
    names.emplace_back(corner.substr(0, sign));
    std::string numbers(sign == std::string_view::npos ? corner : corner.substr(sign + 1));
    std::ranges::replace(numbers, ',', ' ');
    const auto words = detail::words_of(numbers);
    KPoint& k = path.emplace_back();
    for (std::size_t a = 0; a < 3; ++a) {
      const std::string_view word = words.size() == 3 ? words[a] : "";
      const std::size_t slash = word.find('/');
      k[a] = detail::parse_real(word.substr(0, slash)).value_or(detail::infinity) /
             (slash == std::string_view::npos ? 1 : detail::parse_real(word.substr(slash + 1)).value_or(0));
      if (!std::isfinite(k[a]))
        throw InputError(
            fmt::format("--path has the corner {}; each must be like 0.5,0,0 or K=1/3,1/3,0", detail::excerpt(corner)));
    }
  }
  return path;
}

detail::Chart band_chart(const BandResult& result, std::size_t spin, const std::vector<std::string>& names,
                         const std::optional<std::array<double, 2>>& window) {
  const auto& energies = result.energies[spin];
  std::vector<detail::Series> bands;
  detail::Interval range{detail::infinity, -detail::infinity};
  for (std::size_t point = 0; point < energies.size(); ++point) {
    bands.resize(std::max(bands.size(), energies[point].size()));
    for (std::size_t band = 0; band < energies[point].size(); ++band) {
      bands[band].x.push_back(result.distances[point]);
      bands[band].y.push_back(energies[point][band]);
    }
    range = {std::min(range.lower, energies[point].front()), std::max(range.upper, energies[point].back())};
  }
  const double margin = range.width() > 0 ? range.width() / 30 : 1;
  range = window ? detail::Interval{(*window)[0], (*window)[1]}
                 : detail::Interval{range.lower - margin, range.upper + margin};
  detail::ChartAxis path{"", {0, result.distances.back()}};
  for (std::size_t k = 0; k < names.size(); ++k)
    path.named_ticks.emplace_back(result.distances[result.corners[k]], names[k]);
  detail::Chart chart(result.energies.size() == 1 ? "Bands" : (spin == 0 ? "Spin up" : "Spin down"), path,
                      {"energy", range});
  for (const detail::Series& band : bands) {
    if (std::ranges::min(band.y) < range.upper && std::ranges::max(band.y) > range.lower) chart.line(band);
  }
  return chart;
}

Report run_bands(const Arguments& arguments, const Control& control, const Session& session) {
  Outputs outputs(arguments, {"plot", "csv"}, session);
  outputs.require_extension("plot", ".svg");
  std::vector<std::string> names;
  BandOptions options{.path = read_path(arguments.text("path"), names),
                      .overlap_cutoff = arguments.real("overlap-cutoff", 0),
                      .control = control};
  options.samples = arguments.integer("samples", options.samples);
  if (arguments.has("count")) options.count = arguments.integer("count");
  if (arguments.has("near")) options.near = arguments.real("near");
  const auto window = read_window(arguments);
  const auto state =
      names_structure(arguments) ? std::optional(converged_structure(arguments, control, session)) : std::nullopt;
  const Crystal crystal = state ? Crystal() : load_crystal(arguments);
  arguments.require_all_read();
  const BandResult result = state ? compute_bands(*state, options) : compute_bands(crystal, options);

  Report report{detail::fields_of(result),
                fmt::format("{:<16}{:>5}{:>8}{:>14}{:>14}\n", "corner", "spin", "bands", "lowest", "highest")};
  report.fields["names"] = names;
  detail::OutputFile* table = outputs.open("csv");
  if (table != nullptr) table->write("spin,distance,k1,k2,k3,band,energy\n");
  std::vector<detail::Chart> charts;
  for (std::size_t spin = 0; spin < result.energies.size(); ++spin) {
    const auto& energies = result.energies[spin];
    for (std::size_t k = 0; k < names.size(); ++k) {
      const std::vector<double>& levels = energies[result.corners[k]];
      report.summary += fmt::format("{:<16}{:>5}{:>8}{:>14.7g}{:>14.7g}\n", names[k], spin + 1, levels.size(),
                                    levels.front(), levels.back());
    }
    for (std::size_t point = 0; table != nullptr && point < energies.size(); ++point) {
      for (std::size_t band = 0; band < energies[point].size(); ++band)
        table->write(fmt::format("{},{},{},{},{}\n", spin + 1, result.distances[point],
                                 fmt::join(result.kpoints[point], ","), band + 1, energies[point][band]));
    }
    if (outputs.wants("plot")) charts.push_back(band_chart(result, spin, names, window));
  }
  if (auto* file = outputs.open("plot")) file->write(detail::svg_document(arguments.all("matrix").front(), charts));
  outputs.commit();
  if (state) add_ground_state(report, *state);
  return std::move(report).with_note(crystal.note);
}

}  // namespace

Command bands_command() {
  const OptionGroup crystal{
      "CRYSTAL is the blocks H(R) from SIESTA, ABACUS, DeepH, Wannier90 or DFTB+; two files are two spins",
      {{"overlap", "FILE", "the blocks S(R), unless the file carries them"},
       {"symmetrise", "", "average H(k) with its adjoint, even if they differ by more than rounding"},
       {"repeat", "A,B,C", "build this supercell"},
       overlap_cutoff_option()}};
  const OptionGroup own{
      "The bands",
      {{"path", "CORNERS", "points in reciprocal cells, between spaces or semicolons, each as NAME=x,y,z"},
       {"samples", "N", "about this many k-points along it (200)"},
       {"count", "M", "only the lowest M bands (all; for a structure, half as many again as are filled)"},
       {"near", "E", "with a count, those nearest this energy"},
       {"window", "LO,HI", "the energies that the plot shows"},
       {"csv", "FILE", "write every level"},
       {"plot", "FILE.svg", "draw them"}}};
  return {"bands",
          "CRYSTAL or STRUCTURE --path CORNERS [options]",
          "the band structure of a crystal",
          "rholet bands silicon_hr.dat --path 'L=0.5,0.5,0.5 G=0,0,0 X=0.5,0,0.5' --plot bands.svg",
          with_structure_options({crystal, own}),
          run_bands};
}

}  // namespace rholet::cli

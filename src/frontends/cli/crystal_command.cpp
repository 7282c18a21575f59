// `rholet density` for the blocks of a crystal.
#include "frontends/cli/crystal_options.hpp"
#include "frontends/cli/density_options.hpp"
#include "frontends/cli/state_options.hpp"
#include "io/plots.hpp"
#include "solver/crystal/mesh.hpp"
#include "solver/crystal/mesh_choice.hpp"
#include "solver/state/solution_record.hpp"
#include "solver/state/state_file.hpp"

namespace rholet::cli {
namespace {

/// Two spins get a file each for their densities, and share the file of a matrix.
void write_mesh_files(const CrystalResult& result, const std::string& subject, Outputs& outputs, bool writes) {
  std::list<Outputs> of_spins;
  std::vector<detail::Chart> charts;
  for (const std::vector<double>& density : result.density) {
    std::ranges::move(detail::density_charts(nullptr, {}, density), std::back_inserter(charts));
    if (!writes || !outputs.wants("density")) continue;
    Outputs& own =
        result.density.size() > 1 ? of_spins.emplace_back(outputs.for_channel(std::ssize(of_spins) + 1)) : outputs;
    detail::write_density(own.open("density"), own.path("density"), nullptr, {}, density);
    own.finish();
  }
  if (auto* file = outputs.open("density-matrix")) detail::write_block_archive(*file, result.n, result.density_matrix);
  if (auto* file = outputs.open("energy-matrix")) detail::write_block_archive(*file, result.n, result.energy_matrix);
  if (auto* file = outputs.open("save-state")) detail::write_state(*file, detail::state_of(result));
  if (auto* file = outputs.open("plot")) file->write(detail::svg_document(subject, charts));
  outputs.commit();
  for (Outputs& own : of_spins) own.commit();
}

Report run_on_mesh(const Crystal& crystal, const Arguments& arguments, DensityOptions& options, Outputs& outputs,
                   const Session& session, const detail::SolveLog& log) {
  const Cells mesh = read_mesh(arguments);
  arguments.require_all_read();
  for (const auto& output : detail::matrix_outputs<>) {
    if (outputs.wants(output.flag) && detail::format_extension(outputs.path(output.flag)) != ".npz")
      throw InputError(outputs.path(output.flag).string() +
                       ": on a mesh of k-points a matrix is written as blocks; name the file .npz, or take one point "
                       "with --k 0,0,0");
    options.*output.is_wanted = outputs.wants(output.flag);
  }
  options.density_matrix = options.density_matrix || outputs.wants("save-state");
  require_start_of_size(options, crystal.size);
  if (outputs.wants("density")) detail::check_density_name(outputs.path("density"), false);
  const CrystalResult result = detail::fill_mesh(crystal, mesh, options, session.team, log);
  write_mesh_files(result, arguments.all("matrix").front(), outputs, session.team.rank == 0);
  Report report{detail::fields_of(result)};
  report.summary = mesh_summary(result.mesh) +
                   summarise(report.fields, {"method", "n", "dropped", "electrons", "moment", "mu", "spin_mu", "homo",
                                             "lumo", "band_energy", "entropy", "free_energy", "error_estimate",
                                             "energy_error", "check", "seconds"});
  return std::move(report).with_note(crystal.note);
}

}  // namespace

Report run_crystal(const Arguments& arguments, DensityOptions options, Outputs& outputs, const Session& session,
                   const detail::SolveLog& log) {
  Crystal crystal = load_crystal(arguments);
  options.filling = detail::filling_of(crystal, options.filling);
  if (!arguments.has("temperature")) options.temperature = crystal.temperature;
  if (arguments.has("kpoints") || (!names_crystal(arguments) && !detail::needs_no_mesh(crystal)))
    return run_on_mesh(crystal, arguments, options, outputs, session, log);

  // One k-point is an ordinary problem, or two channels.
  const auto* states = std::get_if<States>(&options.filling);
  const auto* electrons = std::get_if<Electrons>(&options.filling);
  if (crystal.hamiltonians.size() == 2) {
    if (states != nullptr) options.filling = Electrons{states->count};
    std::vector<std::optional<NamedProblem>> spins(2);
    std::string note;
    for (const Index spin : {0, 1}) {
      NamedProblem named = at_named_kpoint(crystal, arguments, spin);
      note = named.note;
      if (session.team.takes(spin)) spins[spin] = std::move(named);
    }
    arguments.require_all_read();
    return solve_channels(spins, {1, 1}, {}, options, outputs, session, log).with_note(note);
  }
  if (crystal.has_spinors && electrons != nullptr) options.filling = States{electrons->count};
  const NamedProblem named = at_named_kpoint(crystal, arguments);
  crystal = {};
  return solve_named(named, arguments, options, outputs, session, log).with_note(named.note);
}

}  // namespace rholet::cli

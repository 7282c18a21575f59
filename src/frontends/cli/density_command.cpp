#include <fmt/format.h>

#include "base/core/threads.hpp"
#include "base/files/npy.hpp"
#include "frontends/cli/crystal_options.hpp"
#include "frontends/cli/density_options.hpp"
#include "frontends/cli/state_options.hpp"
#include "io/companions.hpp"
#include "io/plots.hpp"
#include "solver/solve/sharing.hpp"
#include "solver/state/solution_record.hpp"
#include "solver/state/state_file.hpp"

namespace rholet::cli {
namespace {

template <class Problem>
Report solve_and_write(const Problem& problem, const NamedProblem& named, const DensityOptions& options,
                       Outputs& outputs, const Session& session, const detail::SolveLog& log) {
  using Scalar = ScalarOf<Problem>;
  DensityOptions tighter = options;
  if (outputs.wants("save-state") && named.grid() != nullptr)
    tighter.tolerance = tolerance_before_saving(options.tolerance);
  const auto solve = [&](const auto& own) {
    auto result = detail::detailed_density<Scalar>(own, tighter, session.team,
                                                   std::get<detail::Engine<Scalar>>(session.engines), log);
    if (auto* file = outputs.open("save-state"))
      detail::run_with_threads(options.control.threads,
                               [&] { detail::write_state(*file, detail::state_of(result, options.tolerance)); });
    return result;
  };
  if constexpr (std::is_same_v<Problem, GridProblem>) {
    return report_density(solve(detail::SlabProblem{problem, named.rows}), named, options, outputs, session);
  } else {
    return report_density(solve(problem), named, options, outputs, session);
  }
}

/// Whether slabs will do can depend on the potential, and so shows only once they have been read.
NamedProblem load_slab_or_whole(const Arguments& arguments, const DensityOptions& options, const detail::Team& team) {
  NamedProblem named =
      load_problem(arguments, options.control, detail::may_run_on_slabs(options) ? team : detail::Team());
  if (named.rows.is_whole() ||
      detail::runs_on_slabs(options, detail::GridHamiltonian(std::get<GridProblem>(named.problem), named.rows)))
    return named;
  return load_problem(arguments, options.control);
}

Report run_matrices_or_grid(const Arguments& arguments, const DensityOptions& options, Outputs& outputs,
                            const Session& session, const detail::SolveLog& log) {
  if (options.filling.index() == 0) {  // which only a crystal's file can give
    if (arguments.has("matrix")) detail::parse_matrices(detail::Input(arguments.all("matrix").front()));
    read_filling(arguments);
  }
  if (const auto paths = arguments.all("matrix");
      paths.size() == 1 && std::holds_alternative<Electrons>(options.filling) && detail::is_one_of_two_spins(paths[0]))
    throw InputError(paths[0] + ": the file holds one of two spins, which share the electrons; give the files of both");
  if (arguments.all("matrix").size() > 1 || arguments.has("weights"))
    return run_channels(arguments, options, outputs, session, log);
  if (arguments.has("matrix") && !arguments.has("symmetrise") && detail::runs_on_shared_rows(options) &&
      detail::FileParts::are_worthwhile(arguments.text("matrix"), session.team))
    return session.solve_shared_files(arguments, options, outputs, session);
  return solve_named(load_slab_or_whole(arguments, options, session.team), arguments, options, outputs, session, log);
}

Report run_density(const Arguments& arguments, const Control& control, const Session& session) {
  Outputs outputs = density_outputs(arguments, session);
  DensityOptions options = read_density_options(arguments, outputs, control, read_filling(arguments, true));
  read_state_options(arguments, session, options);
  if (arguments.has("structure") && std::get<0>(session.engines))
    throw InputError("--structure runs on one machine alone; use rholet, and not rholet-mpi");
  const detail::SolveLog log = verbose_log(arguments, control, session);
  if (names_crystal(arguments)) return run_crystal(arguments, options, outputs, session, log);
  try {
    return run_matrices_or_grid(arguments, options, outputs, session, log);
  } catch (const detail::HoldsCrystal&) {
    if (session.team.size > 1) throw;  // the members read different parts, and may not all know
    return run_crystal(arguments, options, outputs, session, log);
  }
}

}  // namespace

Report solve_named(const NamedProblem& named, const Arguments& arguments, const DensityOptions& options,
                   Outputs& outputs, const Session& session, const detail::SolveLog& log) {
  arguments.require_all_read();
  check_file_names(outputs, named);
  require_start_of_size(options, named.size());
  return std::visit(
      [&](const auto& problem) { return solve_and_write(problem, named, options, outputs, session, log); },
      named.problem);
}

OptionGroup solver_options() { return named_options<DensityOptions>("The solver", detail::OptionRole::solver); }

OptionGroup density_file_options() {
  OptionGroup group{"Files to write (add .gz to compress one)",
                    {{"density", "FILE", "the density, as .npy, .csv or .cube"}}};
  for (const auto& output : detail::matrix_outputs<>) group.options.push_back({output.flag, "FILE", output.help});
  group.options.push_back({"frontier", "FILE.npy", "the orbitals of the levels near mu, one to a column"});
  group.options.push_back({"plot", "FILE.svg", "the density, the convergence and the pattern of P"});
  return group;
}

Outputs density_outputs(const Arguments& arguments, const Session& session) {
  std::vector<std::string> flags = {"save-state"};
  for (const auto& option : density_file_options().options) flags.push_back(option.name);
  Outputs outputs(arguments, flags, session);
  outputs.require_extension("plot", ".svg");
  outputs.require_extension("frontier", ".npy");
  outputs.require_extension("save-state", ".npz");
  return outputs;
}

void check_file_names(const Outputs& outputs, const NamedProblem& named) {
  if (outputs.wants("density")) detail::check_density_name(outputs.path("density"), named.grid() != nullptr);
  for (const auto& output : detail::matrix_outputs<>) {
    if (outputs.wants(output.flag)) detail::check_matrix_name(outputs.path(output.flag), named.size());
  }
}

DensityOptions read_density_options(const Arguments& arguments, const Outputs& outputs, const Control& control,
                                    Filling filling) {
  DensityOptions options{.filling = filling, .control = control};
  read_named_options(arguments, detail::OptionRole::solver, options);
  if (!options.scaled && options.method != Method::sign) throw InputError("--plain goes with --method sign");
  for (const auto& output : detail::matrix_outputs<>) options.*output.is_wanted = outputs.wants(output.flag);
  options.frontier = outputs.wants("frontier");
  if (outputs.wants("plot") && (options.method != Method::contour || options.on_pattern)) options.density_matrix = true;
  return options;
}

template <class Scalar>
void write_density_files(Outputs& outputs, const NamedProblem& named, const DensityResult<Scalar>& result,
                         const std::optional<detail::Chart>& convergence, const DensityOptions& options,
                         const Session& session) {
  const auto write_matrices = [&] {
    const auto& gather = std::get<detail::GatherEntries<Scalar>>(session.gathers);
    for (const auto& output : detail::matrix_outputs<Scalar>) {
      if (outputs.wants(output.flag))
        detail::write_matrix_file(outputs.open(output.flag), outputs.path(output.flag), result.*output.result, gather);
    }
    if (!outputs.wants("plot")) return;
    std::vector<double> density;
    named.rows.stream_to_first(
        result.density, [&density](Index, auto part) { density.insert(density.end(), part.begin(), part.end()); });
    std::vector<detail::Chart> charts;
    if (!density.empty()) charts = detail::density_charts(named.grid(), named.frame, density);
    if (convergence) charts.push_back(*convergence);
    if (result.density_matrix.size() > 0) {
      const auto& matrix = detail::Access::store(result.density_matrix).working();
      const std::string title = result.basis > Basis::grid
                                    ? fmt::format("P in {} coordinates", name(result.basis.value_or(Basis::grid)))
                                    : "P, in the method's order";
      charts.push_back(detail::pattern_chart(title, detail::magnitude_picture(matrix, matrix.size() > 20000 ? 96 : 256),
                                             matrix.size(), options.tolerance / 100));
    }
    if (auto* file = outputs.open("plot"))
      file->write(detail::svg_document(
          fmt::format("{}: {:.6g} states, by {}", named.subject, result.states, name(result.method)), charts));
  };
  if (outputs.wants("density"))
    detail::write_density(outputs.open("density"), outputs.path("density"), named.grid(), named.frame, result.density,
                          named.rows);
  if (auto* file = outputs.open("frontier"))
    detail::write_npy<Scalar>(*file, {result.n, std::ssize(result.frontier)}, result.frontier_orbitals, true);
  detail::run_with_threads(options.control.threads, write_matrices);
}

template <class Scalar>
Report report_density(const detail::DetailedResult<Scalar>& result, const NamedProblem& named,
                      const DensityOptions& options, Outputs& outputs, const Session& session) {
  const detail::MethodTraits& method = detail::traits_of(result.method);
  if (!method.is_recursion && detail::shapes_recursion(options)) {
    session.err << fmt::format(
        "rholet: note: --basis, --format, --split and --low-rank shape the recursions only, and {} does without them\n",
        name(result.method));
  }
  std::optional<detail::Chart> convergence;
  if (outputs.wants("plot") && !result.outcome.history.empty())
    convergence = detail::convergence_chart("step", std::string(method.history), result.outcome.history);
  write_density_files<Scalar>(outputs, named, result, convergence, options, session);
  outputs.commit();

  DensitySummary summary = result;
  detail::warn_of_asymmetry(summary, named.asymmetries, options);
  Report report{detail::fields_of(summary), {}};
  report.summary = summarise(report.fields, {"method", "basis", "n", "reduced_n", "dropped", "states", "mu", "homo",
                                             "lumo", "band_energy", "entropy", "free_energy", "iterations", "stored"});
  report.summary += fmt::format("{:<21}{:.3g}% of n^2\n", "compression",
                                100 * detail::as_real(result.stored) / detail::square(detail::as_real(result.n)));
  report.summary += summarise(
      report.fields, {"low_rank_ratio", "error_estimate", "energy_error", "entropy_error", "check", "seconds"});
  report.fields["stage_seconds"] = result.stage_seconds;
  return report;
}

#define RHOLET_INSTANTIATE(Scalar)                                                                                  \
  template void write_density_files(Outputs&, const NamedProblem&, const DensityResult<Scalar>&,                    \
                                    const std::optional<detail::Chart>&, const DensityOptions&, const Session&);    \
  template Report report_density(const detail::DetailedResult<Scalar>&, const NamedProblem&, const DensityOptions&, \
                                 Outputs&, const Session&);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(detail::Complex)
#undef RHOLET_INSTANTIATE

Command density_command() {
  return {"density",
          "PROBLEM FILLING [options]",
          "the density matrix and the density, to a tolerance",
          "rholet density H.mtx --overlap S.mtx --electrons 302 --tolerance 1e-6 --density-matrix P.mtx",
          {problem_options(),
           crystal_options(true),
           {"Several H files are channels (spins, k-points) that share one mu; give --overlap once, or once for each",
            {{"weights", "W1,W2,...", "the electrons that a state holds in each channel (2 over their number)"}}},
           filling_options(),
           solver_options(),
           density_file_options(),
           state_options(),
           {"Reports", {{"verbose", "", "show each method's forecast beside the time that it took"}}}},
          run_density};
}

}  // namespace rholet::cli

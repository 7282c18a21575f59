#include <fmt/format.h>

#include "base/core/names.hpp"
#include "frontends/cli/density_options.hpp"
#include "frontends/cli/state_options.hpp"
#include "frontends/cli/structure_options.hpp"
#include "io/plots.hpp"

namespace rholet::cli {
namespace {

ScfOptions read_scf_options(const Arguments& arguments, const DensityOptions& solver) {
  ScfOptions options{
      .filling = solver.filling, .tolerance = solver.tolerance, .solver = solver, .control = solver.control};
  options.mixing = detail::from_name("--mixing", arguments.text("mixing", "anderson"), Mixing::anderson);
  options.mixing_weight = arguments.real("mixing-weight", options.mixing_weight);
  options.automatic_shift = arguments.text("level-shift", "") == "auto";
  if (!options.automatic_shift) options.level_shift = arguments.real("level-shift", 0);
  options.max_iterations = arguments.integer("max-iterations", options.max_iterations);
  options.analyze = arguments.has("analyze");
  options.state_file = arguments.text("save-state", "");
  return options;
}

template <class Problem>
Report iterate_and_write(const Problem& problem, const NamedProblem& named, const Arguments& arguments,
                         const DensityOptions& solver, Outputs& outputs, const Session& session) {
  const ScfOptions options = read_scf_options(arguments, solver);
  arguments.require_all_read();
  if constexpr (requires { problem.size; }) {
    require_start_of_size(solver, problem.size);
  } else {
    require_start_of_size(solver, named.size());
  }
  if (outputs.wants("density")) detail::check_density_name(outputs.path("density"), named.grid() != nullptr);
  const auto result = compute_scf(problem, options);
  if (result.converged)
    write_density_files(outputs, named, result.solution,
                        detail::convergence_chart("cycle", "relative change", result.history), solver, session);
  outputs.commit();
  Report report{detail::fields_of(result), {}, result.advice};
  report.summary = summarise(report.fields, {"converged",       "iterations",
                                             "residual",        "level_shift",
                                             "method",          "basis",
                                             "states",          "mu",
                                             "band_energy",     "energy_error",
                                             "total_energy",    "entropy",
                                             "spectral_radius", "contraction_factor",
                                             "czbl_bound",      "optimal_shift",
                                             "optimal_rate",    "shifted_rate",
                                             "shifted_bound",   "sufficient_shift",
                                             "check",           "seconds"});
  return report;
}

Report run_scf(const Arguments& arguments, const Control& control, const Session& session) {
  if (arguments.has("matrix")) return run_structure(arguments, control, session);
  Outputs outputs = density_outputs(arguments, session);
  const std::string model = arguments.text("model", "");
  DensityOptions solver =
      read_density_options(arguments, outputs, control, model == "gpe" ? States{1} : read_filling(arguments));
  read_state_options(arguments, session, solver);
  const NamedProblem without_grid{MatrixProblem<double>{}, {}, model};
  if (model == "gpe")
    return iterate_and_write(gross_pitaevskii_model(arguments.real("beta"), arguments.real("anisotropy", 1)),
                             without_grid, arguments, solver, outputs, session);
  if (model == "kohn-sham-1d")
    return iterate_and_write(kohn_sham_model(arguments.integer("size"), arguments.real("alpha")), without_grid,
                             arguments, solver, outputs, session);

  const NamedProblem named = load_problem(arguments, control);
  if (named.grid() == nullptr)
    throw InputError("scf needs a potential or a model; for H(P) from matrices of your own, use the library");
  const std::string functional = detail::lower_case(arguments.text("xc", "none"));
  if (functional != "none" && functional != "lda")
    throw InputError(fmt::format("--xc is {}; it must be lda or none", detail::excerpt(functional)));
  const double hartree = functional == "lda" ? arguments.real("hartree", 1) : arguments.real("hartree");
  return iterate_and_write(KohnShamProblem{std::get<GridProblem>(named.problem), hartree,
                                           arguments.real("screening", 0), functional == "lda"},
                           named, arguments, solver, outputs, session);
}

}  // namespace

Command scf_command() {
  const OptionGroup field{
      "The field",
      {{"hartree", "A", "on a grid, add V_H with (-Laplacian + k^2) V_H = 4 pi A rho"},
       {"screening", "k", "its screening (0)"},
       {"xc", "lda|pbe", "the functional of a structure (lda); lda also suits a 3D potential in atomic units"},
       {"size", "n", "of --model kohn-sham-1d"},
       {"alpha", "a", "its coupling"},
       {"beta", "b", "the coupling of --model gpe, which fills one state"},
       {"anisotropy", "a", "of its trap (1)"}}};
  const OptionGroup iteration{"The iteration (--tolerance is on the relative change in a cycle)",
                              {{"mixing", "NAME", "none, linear or anderson (the default)"},
                               {"mixing-weight", "w", "the part of the change that is taken (0.5)"},
                               {"level-shift", "SIGMA|auto", "lower the filled states by this in each cycle"},
                               {"max-iterations", "N", "give up after this many (500; 200 for a structure)"},
                               {"verbose", "", "show where the time of a structure went"},
                               {"analyze", "", "give the local rates of convergence, and the best shift"}}};
  OptionGroup solver = solver_options();
  std::ranges::find(solver.options, "method", &Option::name)->help =
      "for a structure: auto, subspace (in waves), or sp2 or sign (in local functions); else as for density";
  return {"scf",
          "STRUCTURE [options], or PROBLEM FILLING [options]",
          "the energy and forces of a structure, or another self-consistent field",
          "rholet scf water.xyz --density rho.cube\n  rholet scf --model chain --atoms 8 --states 24 --hartree 5 "
          "--screening 3",
          with_structure_options({structure_file_options(), problem_options(), filling_options(), field, iteration,
                                  solver, density_file_options(), state_options()}),
          run_scf};
}

}  // namespace rholet::cli

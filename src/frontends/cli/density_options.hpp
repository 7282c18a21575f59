// The options and the files of `density`, which `scf` takes too.
#pragma once

#include "frontends/cli/command.hpp"
#include "io/svg.hpp"
#include "solver/solve/pipeline.hpp"

namespace rholet::cli {

OptionGroup solver_options();
OptionGroup density_file_options();

Outputs density_outputs(const Arguments& arguments, const Session& session);
DensityOptions read_density_options(const Arguments& arguments, const Outputs& outputs, const Control& control,
                                    Filling filling);

/// Throws InputError if a name asks for a format that the problem cannot have.
void check_file_names(const Outputs& outputs, const NamedProblem& named);

/// `density` for several Hamiltonians.
Report run_channels(const Arguments& arguments, const DensityOptions& options, Outputs& outputs, const Session& session,
                    const detail::SolveLog& log);

/// The same for channels that are at hand; those of other members are empty.
Report solve_channels(const std::vector<std::optional<NamedProblem>>& channels, const std::vector<double>& weights,
                      std::array<double, 2> asymmetries, const DensityOptions& options, Outputs& outputs,
                      const Session& session, const detail::SolveLog& log);
/// `density` for the blocks of a crystal, and for one problem.
Report run_crystal(const Arguments& arguments, DensityOptions options, Outputs& outputs, const Session& session,
                   const detail::SolveLog& log);
Report solve_named(const NamedProblem& named, const Arguments& arguments, const DensityOptions& options,
                   Outputs& outputs, const Session& session, const detail::SolveLog& log);

/// Writes and commits the files of one problem, and reports on it.
template <class Scalar>
Report report_density(const detail::DetailedResult<Scalar>& result, const NamedProblem& named,
                      const DensityOptions& options, Outputs& outputs, const Session& session);

/// Writes every file that was asked for, and leaves them to be committed. `convergence` joins the plot, if there is
/// one.
template <class Scalar>
void write_density_files(Outputs& outputs, const NamedProblem& named, const DensityResult<Scalar>& result,
                         const std::optional<detail::Chart>& convergence, const DensityOptions& options,
                         const Session& session);

/// Prints each attempt to standard error, if --verbose was given.
detail::SolveLog verbose_log(const Arguments& arguments, const Control& control, const Session& session);

}  // namespace rholet::cli

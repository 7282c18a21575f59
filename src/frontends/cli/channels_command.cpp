// `rholet density` with several Hamiltonians. Over MPI the channels are dealt out to the ranks whole.
#include <fmt/format.h>

#include "frontends/cli/density_options.hpp"
#include "frontends/cli/state_options.hpp"
#include "solver/channels/channels.hpp"
#include "solver/state/solution_record.hpp"
#include "solver/state/state_file.hpp"

namespace rholet::cli {
namespace {

/// The matrices in some files, of which a member reads only its own unless one file holds them all.
std::vector<std::optional<AnyMatrix>> read_own(const std::vector<std::string>& paths, const detail::Team& team,
                                               detail::Asymmetry& asymmetry) {
  std::vector<std::optional<AnyMatrix>> matrices;
  // Files may hold several k-points each, so only a lone member can know where the next file's channels begin.
  for (const std::string& path : paths) {
    if (team.size > 1 && paths.size() > 1) {
      matrices.push_back(team.takes(std::ssize(matrices))
                             ? std::optional(detail::parse_matrix(detail::matrix_input(path, asymmetry)))
                             : std::nullopt);
      continue;
    }
    for (AnyMatrix& matrix : detail::parse_matrices(detail::matrix_input(path, asymmetry)))
      matrices.emplace_back(std::move(matrix));
  }
  return matrices;
}

/// Empty for the channels of other members.
std::vector<std::optional<NamedProblem>> load_channels(const Arguments& arguments, const detail::Team& team,
                                                       std::array<double, 2>& asymmetries) {
  std::array<detail::Asymmetry, 2> found;
  found.fill({arguments.has("symmetrise")});
  auto hamiltonians = read_own(arguments.all("matrix"), team, found[0]);
  const auto overlaps = read_own(arguments.all("overlap"), team, found[1]);
  asymmetries = {team.largest(found[0].norm), team.largest(found[1].norm)};
  const std::size_t count = hamiltonians.size();
  if (count > arguments.all("matrix").size() && !arguments.has("weights"))
    throw InputError(fmt::format(
        "the files hold {} channels in all, and do not say what each k-point weighs; give --weights", count));
  // One file of overlaps may hold each k-point once, for both spins.
  if (overlaps.size() != count && !overlaps.empty() &&
      (arguments.all("overlap").size() > 1 || count % overlaps.size() != 0))
    throw InputError(fmt::format("there are {} overlaps for {} channels; give one for all, or one for each",
                                 overlaps.size(), count));

  const auto is_complex = [](const std::optional<AnyMatrix>& matrix) { return matrix && matrix->index() > 0; };
  const bool any_is_complex =
      team.sum(std::ranges::any_of(hamiltonians, is_complex) || std::ranges::any_of(overlaps, is_complex) ? 1 : 0) > 0;
  std::vector<std::optional<NamedProblem>> channels(count);
  for (std::size_t k = 0; k < count; ++k) {
    if (!team.takes(static_cast<Index>(k))) continue;
    channels[k] = matrix_problem(std::move(hamiltonians[k]).value_or(AnyMatrix()),
                                 overlaps.empty() ? std::nullopt : overlaps[k % overlaps.size()],
                                 fmt::format("channel {}", k + 1), any_is_complex);
  }
  return channels;
}

template <class Scalar>
Report solve_channels_of(const std::vector<std::optional<NamedProblem>>& channels, const std::vector<double>& weights,
                         std::array<double, 2> asymmetries, const DensityOptions& options, Outputs& outputs,
                         const Session& session, const detail::SolveLog& log) {
  std::vector<detail::ChannelTask<Scalar>> tasks;
  std::vector<const NamedProblem*> named;
  std::list<Outputs> files;
  for (Index k = 0; k < std::ssize(channels); ++k) {
    const std::optional<NamedProblem>& channel = channels[k];
    if (!channel) continue;
    tasks.push_back(detail::whole_channel(k, std::get<MatrixProblem<Scalar>>(channel->problem), log));
    if (k == 0) require_start_of_size(options, channel->size());
    named.push_back(&*channel);
    check_file_names(files.emplace_back(outputs.for_channel(k + 1)), *channel);
  }
  ChannelsResult<Scalar> result = detail::fill_channels(tasks, weights, options, session.team);
  for (double& norm : asymmetries)
    norm *= std::sqrt(detail::as_real(weights.size()));  // as if each channel had the largest
  detail::warn_of_asymmetry(result, asymmetries, options);

  const Session alone{session.out, session.err};
  std::size_t next = 0;
  for (Outputs& own : files) {
    write_density_files(own, *named[next], result.channels[tasks[next].index], {}, options, alone);
    own.finish();
    ++next;
  }
  if (auto* file = outputs.open("save-state")) detail::write_state(*file, detail::state_of(result));
  outputs.finish();
  static_cast<void>(session.team.sum(0.0));  // every member has finished, or all of them throw here
  for (Outputs& own : files) own.commit();
  outputs.commit();

  Report report{detail::fields_of(result)};
  report.summary =
      summarise(report.fields, {"method", "n", "dropped", "electrons", "mu", "spin_mu", "homo", "lumo", "band_energy",
                                "entropy", "free_energy", "error_estimate", "energy_error", "check", "seconds"});
  for (std::size_t k = 0; k < weights.size(); ++k) {
    report.summary += fmt::format("{:<21}{:.8g} states, of weight {:.6g}\n", fmt::format("channel {}", k + 1),
                                  result.channels[k].states, weights[k]);
  }
  return report;
}

}  // namespace

Report run_channels(const Arguments& arguments, const DensityOptions& options, Outputs& outputs, const Session& session,
                    const detail::SolveLog& log) {
  if (!arguments.has("matrix")) throw InputError("--weights goes with matrix files, one for each channel");

  std::array<double, 2> asymmetries{};
  const auto channels = detail::with_threads(options.control.threads,
                                             [&] { return load_channels(arguments, session.team, asymmetries); });
  if (std::holds_alternative<States>(options.filling)) {
    throw InputError(
        "several files are channels, which are filled by --electrons or --mu; if only one file is a Hamiltonian, give "
        "its overlap with --overlap");
  }
  std::vector<double> weights = arguments.reals("weights");
  if (!arguments.has("weights")) weights.assign(channels.size(), 2 / detail::as_real(channels.size()));
  if (weights.size() != channels.size())
    throw InputError(
        fmt::format("there are {} weights for {} channels; give one for each", weights.size(), channels.size()));
  arguments.require_all_read();
  return solve_channels(channels, weights, asymmetries, options, outputs, session, log);
}

Report solve_channels(const std::vector<std::optional<NamedProblem>>& channels, const std::vector<double>& weights,
                      std::array<double, 2> asymmetries, const DensityOptions& options, Outputs& outputs,
                      const Session& session, const detail::SolveLog& log) {
  const auto is_complex = [](const auto& channel) {
    return channel && std::holds_alternative<MatrixProblem<detail::Complex>>(channel->problem);
  };
  if (std::ranges::any_of(channels, is_complex))
    return solve_channels_of<detail::Complex>(channels, weights, asymmetries, options, outputs, session, log);
  return solve_channels_of<double>(channels, weights, asymmetries, options, outputs, session, log);
}

}  // namespace rholet::cli

// The task for a channel that one member holds, and the levels that start the search for mu.
#include "algebra/eigen/dense_solver.hpp"
#include "algebra/eigen/overlap_range.hpp"
#include "rholet/eigen/dos.hpp"
#include "solver/channels/channels.hpp"
#include "solver/solve/choice.hpp"

namespace rholet::detail {
namespace {

/// A density of states this rough is enough to start the search for mu.
constexpr double sampling_tolerance = 0.05;

template <class Scalar>
WeightedLevels levels_of(const MatrixProblem<Scalar>& problem, DensityOptions options) {
  Context context(options.control);
  Source<Scalar> source(problem);
  source.normalise_overlap();
  options.filling = States{as_real(source.size() / 2)};
  WeightedLevels found{.size = as_real(source.size())};
  if (traits_of(favoured_method(make_job(source, options, context))).is_direct) {
    require_dense<Scalar>(source.size(), context);
    const RealVector values = all_eigenvalues(source.pencil(), options.overlap_cutoff, context);
    for (const double value : values) found.levels.emplace_back(value, 1);
    found.size = as_real(values.size());
    return found;
  }
  const DosResult sample = compute_dos(problem, {{}, sampling_tolerance, options.control});
  for (std::size_t k = 0; k < sample.dos.size(); ++k)
    found.levels.emplace_back(sample.energies[k],
                              std::max(0.0, sample.dos[k]) * (sample.energies[1] - sample.energies[0]));
  found.count_variance = 2 / as_real(sample.vectors);
  return found;
}

}  // namespace

template <class Scalar>
ChannelTask<Scalar> whole_channel(Index index, const MatrixProblem<Scalar>& problem, const SolveLog& log) {
  return {index,
          [&problem, log](const DensityOptions& options) {
            return detailed_density<Scalar>(problem, options, {}, {}, log);
          },
          [&problem](const DensityOptions& options) { return levels_of(problem, options); }, true,
          problem.hamiltonian.size};
}

template ChannelTask<double> whole_channel(Index, const MatrixProblem<double>&, const SolveLog&);
template ChannelTask<Complex> whole_channel(Index, const MatrixProblem<Complex>&, const SolveLog&);

}  // namespace rholet::detail

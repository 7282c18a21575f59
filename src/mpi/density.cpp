// The distributed library's entry point.
#include "rholet/mpi/density.hpp"

#include <set>

#include "core/threads.hpp"
#include "mpi/shared_rows.hpp"

namespace rholet {
namespace detail {
namespace {

/// The rows without the entries where neither H nor S has one.
template <class Scalar>
mpi::LocalRows<Scalar> on_own_pattern(const mpi::LocalRows<Scalar>& rows, Index first_row,
                                      const mpi::LocalRows<Scalar>& hamiltonian,
                                      const std::optional<mpi::LocalRows<Scalar>>& overlap) {
  mpi::LocalRows<Scalar> kept;
  for (Index row = 0; row + 1 < std::ssize(rows.row_starts); ++row) {
    std::set<Index> wanted = {first_row + row};
    for (const auto* given : {&hamiltonian, overlap ? &*overlap : &hamiltonian})
      wanted.insert(given->columns.begin() + given->row_starts[row],
                    given->columns.begin() + given->row_starts[row + 1]);
    for (Index k = rows.row_starts[row]; k < rows.row_starts[row + 1]; ++k) {
      if (!wanted.contains(rows.columns[k])) continue;
      kept.columns.push_back(rows.columns[k]);
      kept.values.push_back(rows.values[k]);
    }
    kept.row_starts.push_back(std::ssize(kept.values));
  }
  return kept;
}

}  // namespace
}  // namespace detail

namespace mpi {

template <class Scalar>
DensityResult<Scalar> compute_density(MPI_Comm communicator, const LocalRows<Scalar>& hamiltonian,
                                      const std::optional<LocalRows<Scalar>>& overlap, const DensityOptions& options) {
  const Library library(communicator);
  const detail::Ranks ranks(communicator);
  DensityResult<Scalar> result;
  const auto solve = [&](const DensityOptions& shared) {
    const detail::SharedRows<Scalar> problem(ranks, hamiltonian, overlap);
    auto found = problem.solve(shared);
    result = {found, std::move(found.density), problem.own_rows(found.density_matrix),
              problem.own_rows(found.energy_matrix), found.warm_start};
    if (!options.on_pattern) return;
    for (auto* rows : {&result.density_matrix, &result.energy_matrix})
      *rows = detail::on_own_pattern(*rows, problem.first_row(), hamiltonian, overlap);
  };
  ranks.together([&] {
    DensityOptions shared = options;
    shared.control = ranks.share(options.control);
    detail::run_with_threads(shared.control.threads, [&] { solve(shared); });
  });
  return result;
}

template DensityResult<double> compute_density(MPI_Comm, const LocalRows<double>&,
                                               const std::optional<LocalRows<double>>&, const DensityOptions&);
template DensityResult<detail::Complex> compute_density(MPI_Comm, const LocalRows<detail::Complex>&,
                                                        const std::optional<LocalRows<detail::Complex>>&,
                                                        const DensityOptions&);

}  // namespace mpi
}  // namespace rholet

// The distributed library's entry point.
#include "rholet/mpi/density.hpp"

#include "base/core/threads.hpp"
#include "frontends/mpi/shared_rows.hpp"

namespace rholet {
namespace detail {
namespace {

template <class Scalar>
MatrixProblem<Scalar> own_problem(const mpi::LocalRows<Scalar>& hamiltonian,
                                  const std::optional<mpi::LocalRows<Scalar>>& overlap) {
  const auto copy = [](const mpi::LocalRows<Scalar>& rows) {
    return CsrMatrix<Scalar>{std::max<Index>(0, std::ssize(rows.row_starts) - 1), rows.row_starts, rows.columns,
                             rows.values};
  };
  return {copy(hamiltonian), overlap ? std::optional(copy(*overlap)) : std::nullopt};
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
    const detail::SharedRows<Scalar> problem(ranks, detail::own_problem(hamiltonian, overlap), shared.control.threads);
    const detail::RowShare& rows = problem.rows();
    const auto found = problem.solve(shared);
    const auto own_rows = [&](const CompressedMatrix<Scalar>& matrix) -> LocalRows<Scalar> {
      if (matrix.size() == 0) return {};
      CsrMatrix<Scalar> own =
          options.on_pattern ? problem.on_pattern(matrix, detail::joint_pattern(
                                                              detail::own_problem(hamiltonian, overlap), rows.first()))
                             : problem.own_rows(matrix);
      return {std::move(own.row_starts), std::move(own.columns), std::move(own.values)};
    };
    result = {found, std::vector<double>(rows.size()), own_rows(found.density_matrix), own_rows(found.energy_matrix),
              found.warm_start};
    std::ranges::copy(found.density, result.density.begin() + rows.first());
    rows.team().sum(result.density.data(), rows.size());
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

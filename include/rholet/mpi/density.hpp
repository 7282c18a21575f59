// The recursions over MPI, on DBCSR. This is a static library of its own, rholet::mpi, for executables.
#pragma once

#include <mpi.h>

#include <optional>
#include <vector>

#include "rholet/density/density.hpp"

#pragma GCC visibility push(default)
namespace rholet::mpi {

/// One rank's consecutive rows of a Hermitian matrix, with both triangles and 0-based global columns.
/// The ranks' rows follow one another in the order of the ranks; a rank may have none.
template <class Scalar>
struct LocalRows {
  std::vector<Index> row_starts = {0};     ///< One for each local row, and one more.
  std::vector<std::int32_t> columns = {};  ///< The column of each entry.
  std::vector<Scalar> values = {};         ///< The value of each entry.
};

/// The figures and the density are the same on every rank; the matrices are the rank's own rows, if asked for.
template <class Scalar>
struct DensityResult : DensitySummary {
  std::vector<double> density;       ///< diag(PS), whole.
  LocalRows<Scalar> density_matrix;  ///< P.
  LocalRows<Scalar> energy_matrix;   ///< W.
  WarmStart warm_start;              ///< For the next nearby problem.
};

/// Starts DBCSR, as each solve does too, unless it runs already. Make it after MPI_Init. DBCSR then runs until the
/// program stops it or ends, on at most as many threads as OpenMP has now.
class Library {
 public:
  explicit Library(MPI_Comm communicator);  ///< Collective.
  Library(const Library&) = delete;
  Library& operator=(const Library&) = delete;
  ~Library() = default;
};

/// Collective, with the same options on every rank. An error on any rank is thrown on all of them.
/// The method must be automatic, sign or sp2, on blocks, without a check. The rows may come in any order.
template <class Scalar>
DensityResult<Scalar> compute_density(MPI_Comm communicator, const LocalRows<Scalar>& hamiltonian,
                                      const std::optional<LocalRows<Scalar>>& overlap, const DensityOptions& options);

}  // namespace rholet::mpi
#pragma GCC visibility pop

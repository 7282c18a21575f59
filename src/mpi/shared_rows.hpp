// A problem whose rows the ranks hold, on its way to block rows and back. No rank sees a whole matrix.
#pragma once

#include "density/channels.hpp"
#include "mpi/ranks.hpp"
#include "rholet/mpi/density.hpp"

namespace rholet::detail {

/// Every operation is collective.
template <class Scalar>
class SharedRows {
 public:
  /// Throws InputError unless the rows make up a sound problem.
  SharedRows(const Ranks& ranks, const mpi::LocalRows<Scalar>& hamiltonian,
             const std::optional<mpi::LocalRows<Scalar>>& overlap);

  [[nodiscard]] Index first_row() const { return firsts_[ranks_.rank()]; }
  [[nodiscard]] DetailedResult<Scalar> solve(const DensityOptions& options) const;
  /// As one of several channels. It refers to this object.
  [[nodiscard]] ChannelTask<Scalar> task(Index channel) const;

  /// This rank's rows of a result; and their values on its rows of a pattern.
  [[nodiscard]] mpi::LocalRows<Scalar> own_rows(const CompressedMatrix<Scalar>& matrix) const;
  [[nodiscard]] std::vector<Scalar> on_pattern(const CompressedMatrix<Scalar>& matrix,
                                               const CsrMatrix<Scalar>& pattern) const;

 private:
  const Ranks& ranks_;
  std::vector<Index> firsts_;  // each rank's first row, and then the size
  BlockProblem<Scalar> problem_;
};

}  // namespace rholet::detail

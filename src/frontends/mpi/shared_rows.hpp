// A problem whose rows the ranks hold, on its way to block rows and back. No rank sees a whole matrix or vector.
#pragma once

#include "frontends/mpi/ranks.hpp"
#include "frontends/mpi/shared_order.hpp"
#include "solver/channels/channels.hpp"

namespace rholet::detail {

/// Every operation is collective. A CsrMatrix here has a rank's consecutive rows, in both triangles, with columns that
/// count in the whole.
template <class Scalar>
class SharedRows {
 public:
  /// Throws InputError unless the rows make up a sound problem. It spares the checks of canonical ones.
  SharedRows(const Ranks& ranks, MatrixProblem<Scalar> own, int threads = 0, bool is_canonical = false);

  [[nodiscard]] const RowShare& rows() const { return order_->given; }
  /// The density has the own rows. P and W are whole, whatever the options say of the pattern.
  [[nodiscard]] DetailedResult<Scalar> solve(const DensityOptions& options) const;
  /// As one of several channels. It refers to this object.
  [[nodiscard]] ChannelTask<Scalar> task(Index channel) const;

  /// This rank's rows of a result; and its values on a joint_pattern().
  [[nodiscard]] CsrMatrix<Scalar> own_rows(const CompressedMatrix<Scalar>& matrix) const;
  [[nodiscard]] CsrMatrix<Scalar> on_pattern(const CompressedMatrix<Scalar>& matrix, CsrMatrix<Scalar> pattern) const;

 private:
  /// Finds the scaling, and applies it.
  void normalise_overlap(MatrixProblem<Scalar>& own, const RowShare& rows);
  [[nodiscard]] SharedBlocks<Scalar> in_blocks(const CsrMatrix<Scalar>& own, std::string_view name,
                                               bool is_canonical) const;
  /// Calls visit(entries) with some own entries at a time. Those for one place add up.
  void stream_own_entries(const CompressedMatrix<Scalar>& matrix,
                          const std::function<void(std::span<const Entry<Scalar>>)>& visit) const;

  const Ranks& ranks_;
  std::shared_ptr<const SharedOrder> order_;
  std::optional<RealVector> scaling_;  // in the given order
  BlockProblem<Scalar> problem_;
  double seconds_ = 0;  // that all of this took
};

/// Zeros wherever a rank's rows of H or S have an entry and on the diagonal, in sorted rows. The rows must be sound.
template <class Scalar>
CsrMatrix<Scalar> joint_pattern(const MatrixProblem<Scalar>& own, Index first_row);

}  // namespace rholet::detail

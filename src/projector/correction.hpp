// The density matrix of a pencil, as that of a nearby one plus a correction. The correction is small, so it needs few
// digits, and in three dimensions therefore few blocks. docs/mathematics.md derives it.
#pragma once

#include "core/context.hpp"
#include "matrix/blocks/block_matrix.hpp"
#include "projector/projection.hpp"

namespace rholet::detail {

/// A solve with a gap. Every correction starts from the same one, so that their errors do not add up.
template <class Scalar>
struct Anchor {
  BlockMatrix<Scalar> hamiltonian;
  std::optional<BlockMatrix<Scalar>> overlap;
  Projection<BlockMatrix<Scalar>> projection;  // with its orthogonal form
  double tolerance = 0;
  double flops = 0;
};

/// True if later solves could gain from an anchor for this request.
inline bool may_anchor(const ProjectorRequest& request) { return !request.split && request.spends_slack; }

/// `anchor_error` is what the last stage found for the anchor. `overlap` is null for the identity. None if the pencil
/// is too far from the anchor's, or a recursion would be faster.
template <class Scalar>
std::optional<Projection<BlockMatrix<Scalar>>> corrected(const Anchor<Scalar>& anchor, double anchor_error,
                                                         const BlockMatrix<Scalar>& hamiltonian,
                                                         const BlockMatrix<Scalar>* overlap,
                                                         const ProjectorRequest& request, Context& context);

}  // namespace rholet::detail

// The density matrix of a pencil, as that of a nearby one plus a correction. The correction is small, so it needs few
// digits, and in three dimensions therefore few blocks. docs/theory.md derives it.
#pragma once

#include "algebra/matrix/blocks/block_matrix.hpp"
#include "base/core/context.hpp"
#include "solver/projector/projection.hpp"

namespace rholet::detail {

/// A solve with a gap, which a later one can correct.
template <class Scalar>
struct Anchor {
  BlockMatrix<Scalar> hamiltonian;
  std::optional<BlockMatrix<Scalar>> overlap;
  Projection<BlockMatrix<Scalar>> projection;  // with its orthogonal form
  double tolerance = 0;
  double flops = 0;
  double unseen_move = 0;   // how far a level may have moved since the edges were last found
  bool is_settled = false;  // its H was so near the one before that the correction had a relative accuracy
};

template <class Scalar>
using SharedAnchor = std::shared_ptr<const Anchor<Scalar>>;

/// What a correction can start from, each with the error that the last stage found for it.
template <class Scalar>
struct Anchors {
  /// The last recursion. Errors do not add up from here. There is none in a chain, where fewer digits save few blocks.
  SharedAnchor<Scalar> recursion = {};
  double recursion_error = 0;
  /// The last solve. From here a change is smaller, and P follows H smoothly, as a self-consistent loop needs.
  SharedAnchor<Scalar> latest = {};
  double latest_error = 0;
};

/// True if later solves could gain from an anchor for this request.
inline bool may_anchor(const ProjectorRequest& request) { return !request.split && request.spends_slack; }

/// `overlap` is null for the identity. None if the pencil is too far from the anchors', or a recursion would be faster.
template <class Scalar>
std::optional<Anchor<Scalar>> corrected(const Anchors<Scalar>& anchors, const BlockMatrix<Scalar>& hamiltonian,
                                        const BlockMatrix<Scalar>* overlap, const ProjectorRequest& request,
                                        Context& context);

}  // namespace rholet::detail

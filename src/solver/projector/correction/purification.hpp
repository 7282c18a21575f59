// One step of McWeeny's purification.
#pragma once

#include "algebra/matrix/blocks/block_matrix.hpp"
#include "solver/projector/projection.hpp"

namespace rholet::detail {

/// An error of P between two filled states, or two empty ones, enters trace(PH) and trace(PS) in first order. This
/// removes those errors from a P with a gap. The rest is a turn of the filled states, which enters in second order.
template <class Scalar>
void purify(Projection<BlockMatrix<Scalar>>& projection, const BlockMatrix<Scalar>* overlap, double tolerance,
            Context& context);

}  // namespace rholet::detail

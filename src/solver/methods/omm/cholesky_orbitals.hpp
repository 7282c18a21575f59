#pragma once

#include "algebra/matrix/blocks/block_matrix.hpp"

namespace rholet::detail {

/// `count` columns L with L L^H near a projector X of that rank, by Cholesky's method. They are orthonormal (Aquilante
/// and others, J. Chem. Phys. 125, 174101). The pivots are not rows, but states of X - L L^H that lie inside a small
/// cluster of rows, since along a chain of bonds single rows leave the last columns spread over all of it. Each column
/// is cut by about `noise`, and neighbours stand together. Throws Inconclusive if the rank proves lower.
template <class Scalar>
BlockMatrix<Scalar> cholesky_orbitals(const BlockMatrix<Scalar>& projector, Index count, double noise);

}  // namespace rholet::detail

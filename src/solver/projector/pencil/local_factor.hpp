// A rough inverse factor from small dense problems, without any product of matrices.
#pragma once

#include <optional>

#include "algebra/matrix/blocks/block_matrix.hpp"
#include "base/core/context.hpp"

namespace rholet::detail {

/// A lower triangular Y with Y A Y^H near I, so that Y^H Y is near the inverse of A. Each group of rows takes the exact
/// inverse Cholesky factor of A among itself and the earlier rows to which it is most strongly joined (Kolotilina and
/// Yeremin, SIAM J. Matrix Anal. Appl. 14, 45). Their number grows until the root mean square of the eigenvalues of
/// I - Y A Y^H is under `defect`, or until a limit. None if a part of A is not positive definite.
template <class Scalar>
std::optional<BlockMatrix<Scalar>> local_inverse_factor(const BlockMatrix<Scalar>& matrix, double defect,
                                                        Context& context);

}  // namespace rholet::detail

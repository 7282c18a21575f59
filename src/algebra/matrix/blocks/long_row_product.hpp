#pragma once

#include <optional>

#include "algebra/matrix/blocks/block_matrix.hpp"
#include "base/kernels/single_kernel.hpp"

namespace rholet::detail {

/// The product for rows of many blocks, as in two and three dimensions, where most block products are skipped.
///
/// The sum of the skipped norms is then far above their effect, so that effect is measured on a few rows, and the
/// result's error is an estimate. Products so small that their rounding does not matter run in single precision.
/// The blocks must be of block_side, the allowance positive, and the factors not zero.
/// Columns must be indexed, as multiply() leaves them.
template <class Scalar>
Truncated<BlockMatrix<Scalar>> multiply_long_rows(const BlockMatrix<Scalar>& left, const BlockMatrix<Scalar>& right,
                                                  const ProductTerms<BlockMatrix<Scalar>>& terms,
                                                  const BlockLayout& layout,
                                                  single_kernel::Lanes lanes = single_kernel::widest_lanes());

/// Both products of a congruence in one pass. Each panel of the first goes into the second while it is in the cache, so
/// the first is never stored, and only its part that reaches the upper triangle is computed. None unless the rows are
/// long and the allowances above rounding.
template <class Scalar>
std::optional<Congruence<BlockMatrix<Scalar>>> congruence_of_long_rows(const BlockMatrix<Scalar>& factor,
                                                                       const BlockMatrix<Scalar>& matrix,
                                                                       const CongruenceTerms& terms);

}  // namespace rholet::detail

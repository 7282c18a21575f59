// The equation A Y + Y A = B, for Hermitian matrices in blocks.
#pragma once

#include "core/context.hpp"
#include "matrix/block_matrix.hpp"

namespace rholet::detail {

/// scale (G + G^H) + addend_scale addend + shift I, for a Hermitian addend.
template <class Scalar>
Truncated<BlockMatrix<Scalar>> plus_adjoint(const BlockMatrix<Scalar>& general,
                                            const SumTerms<BlockMatrix<Scalar>>& terms);

template <class Scalar>
struct SylvesterSolution {
  BlockMatrix<Scalar> matrix;
  double residual = 0;               // ||B - A Y - Y A||, truncation included
  std::vector<double> history = {};  // the same after each step, without it
};

/// Conjugate gradients in the Frobenius inner product, down to a residual of about `allowance`. A must be positive
/// definite. None if it proves not to be, or if `most_steps` do not suffice.
template <class Scalar>
std::optional<SylvesterSolution<Scalar>> solve_sylvester(const BlockMatrix<Scalar>& a, BlockMatrix<Scalar> b,
                                                         double allowance, int most_steps, Context& context);

}  // namespace rholet::detail

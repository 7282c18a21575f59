// The equation A Y + Y A = B, for Hermitian matrices in blocks.
#pragma once

#include <optional>
#include <vector>

#include "algebra/matrix/blocks/block_matrix.hpp"
#include "base/core/context.hpp"

namespace rholet::detail {

namespace tuning {
/// Conjugate gradients may leave this many times one product's error.
constexpr double sylvester_gain = 2;
/// On water they take this many steps for each factor of e.
constexpr double sylvester_steps_for_each_e = 1.2;
/// Past this many a recursion is faster.
constexpr int most_sylvester_steps = 30;
}  // namespace tuning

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

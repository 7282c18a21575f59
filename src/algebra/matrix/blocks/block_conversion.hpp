// From the caller's matrices and order to blocks, and back to a diagonal.
#pragma once

#include "algebra/matrix/blocks/block_matrix.hpp"
#include "algebra/matrix/sparse.hpp"
#include "base/core/context.hpp"

namespace rholet::detail {

/// The team member's block rows of a canonical matrix, with its rows and columns taken in `order`.
template <class Scalar>
BlockMatrix<Scalar> blocks_from_csr(const CsrMatrix<Scalar>& matrix, int block, const Ordering& order = {},
                                    const Team& team = {});

/// With both triangles, and without its zeros.
template <class Scalar>
CsrMatrix<Scalar> csr_from_blocks(const BlockMatrix<Scalar>& matrix) {
  matrix.index_columns();
  CsrMatrix<Scalar> rows{matrix.size()};
  for (Index row = 0; row < rows.size; ++row) {
    matrix.for_each_in_line(row, [&rows](Index column, Scalar value) {
      rows.columns.push_back(static_cast<std::int32_t>(column));
      rows.values.push_back(value);
    });
    rows.row_starts.push_back(std::ssize(rows.columns));
  }
  return rows;
}

/// The largest entries of a matrix or of its adjoint, with each row cut by about `row_allowance`. Where that is loose,
/// products with a few vectors read far less of this than of any blocks.
template <class Scalar>
CsrMatrix<Scalar> largest_entries(const BlockMatrix<Scalar>& matrix, double row_allowance, bool adjoint = false);

/// The inverse square root of each diagonal block of a Hermitian matrix, and the largest 2-norm among them.
/// Throws InputError unless they are positive definite.
template <class Scalar>
std::pair<BlockMatrix<Scalar>, double> inverse_diagonal_roots(const BlockMatrix<Scalar>& matrix, const Team& team = {});

/// Row i of the result is row order[i] of `vectors`.
template <class Scalar>
Vectors<Scalar> gather_rows(const Vectors<Scalar>& vectors, const Ordering& order) {
  if (order.empty()) return vectors;
  Vectors<Scalar> gathered(std::ssize(order), vectors.cols());
  for (Index i = 0; i < gathered.rows(); ++i) gathered.row(i) = vectors.row(order[i]);
  return gathered;
}

/// The transpose of gather_rows, for `rows` rows in all.
template <class Scalar>
Vectors<Scalar> scatter_rows(const Vectors<Scalar>& vectors, const Ordering& order, Index rows) {
  if (order.empty()) return vectors;
  Vectors<Scalar> scattered = Vectors<Scalar>::Zero(rows, vectors.cols());
  for (Index i = 0; i < vectors.rows(); ++i) scattered.row(order[i]) = vectors.row(i);
  return scattered;
}

/// The real part of diag(A B) for Hermitian matrices, or of diag(A) if `second` is null. It is a sum over the stored
/// blocks, so team members can add up their shares.
template <class Scalar>
RealVector diagonal_of_product(const BlockMatrix<Scalar>& first, const BlockMatrix<Scalar>* second);

}  // namespace rholet::detail

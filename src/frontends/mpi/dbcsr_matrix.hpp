// A matrix whose block rows the ranks share, and whose products DBCSR computes. Every operation is collective.
#pragma once

#include "algebra/matrix/blocks/shared_blocks.hpp"
#include "frontends/mpi/dbcsr_product.hpp"

namespace rholet::detail {

/// Between products it stays in our own blocks, whose sums truncate and whose products with vectors are fast.
template <class ScalarType>
class DbcsrMatrix {
 public:
  using Scalar = ScalarType;

  DbcsrMatrix() = default;
  /// From each team member's rows.
  DbcsrMatrix(SharedBlocks<Scalar> blocks, std::shared_ptr<DbcsrGrid> grid);

  [[nodiscard]] const SharedBlocks<Scalar>& blocks() const { return blocks_; }
  [[nodiscard]] const BlockMatrix<Scalar>& rows() const { return blocks_.own(); }
  [[nodiscard]] const RowShare& vector_rows() const { return blocks_.vector_rows(); }

  [[nodiscard]] Index size() const { return rows().size(); }
  [[nodiscard]] double trace() const { return ranks().sum(rows().trace()); }
  [[nodiscard]] double norm() const { return norm_; }
  [[nodiscard]] double stored() const { return stored_; }
  [[nodiscard]] Interval bounds() const { return blocks_.bounds(); }
  [[nodiscard]] Vectors<Scalar> apply(const Vectors<Scalar>& vectors, bool adjoint = false) const {
    return blocks_.apply(vectors, adjoint);
  }

  [[nodiscard]] Truncated<DbcsrMatrix> times(const DbcsrMatrix& right, const ProductTerms<DbcsrMatrix>& terms) const;
  [[nodiscard]] Truncated<DbcsrMatrix> sum(const SumTerms<DbcsrMatrix>& terms) const;
  [[nodiscard]] const Ranks& ranks() const { return grid_->ranks; }

 private:
  /// The rows with the blocks that a Hermitian matrix leaves to other ranks' mirrors, if `shape` needs them.
  [[nodiscard]] BlockMatrix<Scalar> rows_for(Shape shape) const;

  SharedBlocks<Scalar> blocks_;
  std::shared_ptr<DbcsrGrid> grid_;
  std::shared_ptr<const Vectors<Scalar>> probed_;  // times the probes that measure a product, if it is one
  double norm_ = 0, stored_ = 0;
};

template <class Scalar>
Truncated<DbcsrMatrix<Scalar>> multiply(const DbcsrMatrix<Scalar>& left, const DbcsrMatrix<Scalar>& right,
                                        const ProductTerms<DbcsrMatrix<Scalar>>& terms) {
  return left.times(right, terms);
}

template <class Scalar>
Truncated<DbcsrMatrix<Scalar>> combine(const DbcsrMatrix<Scalar>& matrix, const SumTerms<DbcsrMatrix<Scalar>>& terms) {
  return matrix.sum(terms);
}

template <class Scalar>
double distance(const DbcsrMatrix<Scalar>& first, const DbcsrMatrix<Scalar>& second) {
  return std::sqrt(first.ranks().sum(square(distance(first.rows(), second.rows()))));
}

template <class Scalar>
double inner_product(const DbcsrMatrix<Scalar>& first, const DbcsrMatrix<Scalar>& second) {
  return first.ranks().sum(inner_product(first.rows(), second.rows()));
}

}  // namespace rholet::detail

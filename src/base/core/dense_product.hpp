// Products of dense matrices, by BLAS. Eigen's own would be compiled afresh for each type of operand, which takes about
// a second each time.
#pragma once

#include "base/core/dense.hpp"

namespace rholet::detail {

/// Which factor of a product enters as its conjugate transpose.
enum class Adjoint { none, left, right };

/// A matrix, a vector, or a block or the transpose of one. Its rows or its columns are contiguous.
template <class Matrix>
concept LiesInMemory = (Matrix::Flags & Eigen::DirectAccessBit) != 0 &&
                       (Matrix::InnerStrideAtCompileTime == 1 || Matrix::IsVectorAtCompileTime != 0);

/// Where the entries of such a matrix lie. At least one of the steps is 1.
template <class Entry>
struct MatrixPlace {
  MatrixPlace() = default;
  template <class Matrix, class = std::enable_if_t<LiesInMemory<std::remove_cvref_t<Matrix>>>>
  MatrixPlace(Matrix&& matrix)
      : data(matrix.data()),
        rows(matrix.rows()),
        columns(matrix.cols()),
        row_step(rows > 1 ? matrix.rowStride() : 1),
        column_step(columns > 1 ? matrix.colStride() : 1) {}

  Entry* data = nullptr;
  Index rows = 0, columns = 0, row_step = 1, column_step = 1;
};

/// A factor of a product. One that does not lie in memory is evaluated into a copy.
template <class Scalar>
class DenseFactor {
 public:
  template <class Matrix>
  DenseFactor(const Matrix& matrix) {
    if constexpr (LiesInMemory<Matrix>) {
      place_ = matrix;
    } else {
      place_ = copy_ = matrix;
    }
  }
  DenseFactor(const DenseFactor&) = delete;
  DenseFactor& operator=(const DenseFactor&) = delete;
  ~DenseFactor() = default;

  [[nodiscard]] const MatrixPlace<const Scalar>& place() const { return place_; }

 private:
  Dense<Scalar> copy_;
  MatrixPlace<const Scalar> place_;
};

/// out += scale left right, where `out` overlaps neither factor.
template <class Scalar>
void add_dense_product(MatrixPlace<Scalar> out, const DenseFactor<Scalar>& left, const DenseFactor<Scalar>& right,
                       Adjoint adjoint = Adjoint::none, double scale = 1);

/// out = left right, on the same terms.
template <class Scalar>
void set_dense_product(MatrixPlace<Scalar> out, const DenseFactor<Scalar>& left, const DenseFactor<Scalar>& right,
                       Adjoint adjoint = Adjoint::none);

template <class Scalar, class Result = Dense<Scalar>>
Result dense_product(const DenseFactor<Scalar>& left, const DenseFactor<Scalar>& right,
                     Adjoint adjoint = Adjoint::none) {
  Result out(adjoint == Adjoint::left ? left.place().columns : left.place().rows,
             adjoint == Adjoint::right ? right.place().rows : right.place().columns);
  set_dense_product<Scalar>(out, left, right, adjoint);
  return out;
}

}  // namespace rholet::detail

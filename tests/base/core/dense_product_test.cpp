// Products by BLAS, against sums written out, for every way in which their operands can lie in memory.
#include "base/core/dense_product.hpp"

#include "support/fixtures.hpp"

namespace rholet::test {
namespace {

/// Calls use() with a copy of `matrix` inside a larger array, by columns and by rows; a vector also on a diagonal.
template <class Scalar, class Use>
void in_each_layout(const Dense<Scalar>& matrix, const Use& use) {
  Dense<Scalar> by_columns = Dense<Scalar>::Constant(matrix.rows() + 2, matrix.cols() + 1, 7);
  Vectors<Scalar> by_rows = by_columns;
  use(by_columns.block(1, 1, matrix.rows(), matrix.cols()) = matrix);
  use(by_rows.block(1, 1, matrix.rows(), matrix.cols()) = matrix);
  if (matrix.rows() != 1) return;
  Dense<Scalar> spread = matrix.row(0).asDiagonal();
  use(spread.diagonal().transpose());
}

template <class Scalar>
void check_products(Index rows, Index depth, Index columns, Adjoint adjoint) {
  const Dense<Scalar> a = random_vectors<Scalar>(rows, depth, 1);
  const Dense<Scalar> b = random_vectors<Scalar>(depth, columns, 2);
  const Dense<Scalar> start = random_vectors<Scalar>(rows, columns, 3);
  Dense<Scalar> exact = Dense<Scalar>::Zero(rows, columns);
  for (Index k = 0; k < exact.size() * depth; ++k)
    exact(k % rows, k / rows % columns) += a(k % rows, k / exact.size()) * b(k / exact.size(), k / rows % columns);
  const auto with_factors = [&](const DenseFactor<Scalar>& left, const DenseFactor<Scalar>& right) {
    in_each_layout(start, [&](auto&& out) {
      add_dense_product<Scalar>(out, left, right, adjoint, -2);
      CHECK((Dense<Scalar>(out) - start + 2 * exact).norm() < 1e-13);
      set_dense_product<Scalar>(out, left, right, adjoint);
      CHECK((Dense<Scalar>(out) - exact).norm() < 1e-13);
    });
  };
  in_each_layout<Scalar>(adjoint == Adjoint::left ? Dense<Scalar>(a.adjoint()) : a,
                         [&](const DenseFactor<Scalar>& left) {
                           in_each_layout<Scalar>(adjoint == Adjoint::right ? Dense<Scalar>(b.adjoint()) : b,
                                                  [&](const DenseFactor<Scalar>& right) { with_factors(left, right); });
                         });
}

}  // namespace

TEST_SUITE_BEGIN("core");

TEST_CASE_TEMPLATE("dense products take blocks in any layout, vectors and empty factors", Scalar, double, Complex) {
  for (const Adjoint adjoint : {Adjoint::none, Adjoint::left, Adjoint::right}) {
    for (const Index rows : {0, 1, 3}) {
      for (const Index depth : {0, 1, 4}) {
        for (const Index columns : {0, 1, 5}) check_products<Scalar>(rows, depth, columns, adjoint);
      }
    }
  }
}

TEST_SUITE_END();
}  // namespace rholet::test

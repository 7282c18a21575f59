#include "algebra/matrix/blocks/block_conversion.hpp"
#include "algebra/matrix/psvd/psvd_matrix.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
namespace {

template <class Scalar>
PsvdMatrix<Scalar> psvd_of(const Dense<Scalar>& matrix) {
  return PsvdMatrix<Scalar>(blocks_from_csr(csr_from_dense(matrix), 12));
}

template <class Scalar>
Dense<Scalar> applied_to_identity(const PsvdMatrix<Scalar>& matrix) {
  return matrix.apply(Vectors<Scalar>::Identity(matrix.size(), matrix.size()));
}

}  // namespace

TEST_SUITE_BEGIN("matrix");

TEST_CASE_TEMPLATE("partitioned-SVD arithmetic equals dense arithmetic, for any size", Scalar, double, Complex) {
  for (const Index size : {1, 33, 65, 203}) {
    CAPTURE(size);
    const Dense<Scalar> a = decaying_matrix<Scalar>(size, 0.2, 1);
    const Dense<Scalar> b = decaying_matrix<Scalar>(size, 0.1, 2);
    const Dense<Scalar> identity = Dense<Scalar>::Identity(size, size);
    const auto x = psvd_of(a);
    const auto y = psvd_of(b);
    CHECK(relative_error(applied_to_identity(x), a) < 1e-14);
    CHECK(relative_error(dense_of(x.on_pattern(blocks_from_csr(csr_from_dense(a), 12))), a) < 1e-14);
    CHECK(x.trace() == doctest::Approx(std::real(a.trace())).epsilon(1e-13));
    CHECK(x.norm() == doctest::Approx(a.norm()).epsilon(1e-13));
    CHECK(distance(x, y) == doctest::Approx((a - b).norm()).epsilon(1e-12));
    CHECK(inner_product(x, y) == doctest::Approx(std::real((a * b).trace())).epsilon(1e-12));
    CHECK(x.bounds().upper >= hermitian_eigenpairs(a).values[size - 1]);
    CHECK(relative_error<Scalar>(
              applied_to_identity(combine(x, {.scale = 2, .addend = &y, .addend_scale = -1, .shift = 3}).matrix),
              2 * a - b + 3 * identity) < 1e-13);
    CHECK(relative_error<Scalar>(
              applied_to_identity(multiply(x, x, {.scale = -2, .addend = &x, .addend_scale = 3, .shift = 1}).matrix),
              -2 * a * a + 3 * a + identity) < 1e-13);

    const auto xy = multiply(x, y, {.addend = &y, .addend_scale = 1, .shape = Shape::general}).matrix;
    const Dense<Scalar> ab = a * b + b;
    CHECK(relative_error(applied_to_identity(xy), ab) < 1e-13);
    CHECK(relative_error<Scalar>(applied_to_identity(multiply(xy, xy, {.adjoint = Adjoint::left}).matrix),
                                 ab.adjoint() * ab) < 1e-13);
    CHECK(relative_error<Scalar>(applied_to_identity(multiply(xy, xy, {.adjoint = Adjoint::right}).matrix),
                                 ab * ab.adjoint()) < 1e-13);
  }
}

TEST_CASE("recompression keeps to its allowance and lowers the ranks") {
  Dense<double> a(400, 400);
  for (Index k = 0; k < a.size(); ++k) a(k) = 1 / (1 + std::abs(as_real(k / 400 - k % 400)));
  const auto x = psvd_of(a);
  const auto product = multiply(x, x, {.allowance = 1e-5});
  CHECK(product.error <= 1e-5);
  CHECK((applied_to_identity(product.matrix) - a * a).norm() <= 1.2 * product.error);
  CHECK(product.matrix.stored() < 0.2 * 400 * 400);
}

TEST_SUITE_END();
}  // namespace rholet::test

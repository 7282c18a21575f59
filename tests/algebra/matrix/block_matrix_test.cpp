#include "algebra/matrix/blocks/block_conversion.hpp"
#include "algebra/matrix/blocks/long_row_product.hpp"
#include "algebra/matrix/psvd/tiled_matrix.hpp"
#include "algebra/matrix/single/single_square.hpp"
#include "base/kernels/wide_kernel.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
namespace {

/// The plain twin of the fast product: three loops over the written-out matrices.
template <class Scalar>
Dense<Scalar> plain_product(const Dense<Scalar>& a, const Dense<Scalar>& b) {
  Dense<Scalar> c = Dense<Scalar>::Zero(a.rows(), b.cols());
  for (Index j = 0; j < b.cols(); ++j) {
    for (Index k = 0; k < a.cols(); ++k) {
      for (Index i = 0; i < a.rows(); ++i) c(i, j) += a(i, k) * b(k, j);
    }
  }
  return c;
}

/// Blocks on a periodic cube of this side, whose norms fall with the distance, as those of P do in a solid.
template <class Scalar>
Dense<Scalar> solid_matrix(Index side, Index padding, std::uint64_t seed) {
  const Index size = block_side * side * side * side - padding;
  Dense<Scalar> matrix = random_vectors<Scalar>(size, size, seed);
  for (Index k = 0; k < matrix.size(); ++k) {
    double squares = 0;
    for (Index i = k % size / block_side, j = k / size / block_side; i + j > 0; i /= side, j /= side)
      squares += square(std::remainder(as_real(i % side - j % side), as_real(side)));
    matrix(k) *= std::exp(-4 * std::sqrt(squares));
  }
  return matrix + matrix.adjoint();
}

template <class Scalar>
void check_long_rows(single_kernel::Lanes lanes) {
  const Dense<Scalar> a = 1e60 * solid_matrix<Scalar>(4, 5, 1);
  const Dense<Scalar> b = 1e-75 * solid_matrix<Scalar>(4, 5, 2);
  const Dense<Scalar> ab = a * b;
  const auto x = blocks_from_csr(csr_from_dense(a), block_side);
  const auto y = blocks_from_csr(csr_from_dense(b), block_side);
  const auto xy = multiply(x, y, {.shape = Shape::general});
  xy.matrix.index_columns();
  using Terms = ProductTerms<BlockMatrix<Scalar>>;
  const auto check = [](const auto& left, const auto& right, Terms terms, const Dense<Scalar>& exact, double accuracy,
                        single_kernel::Lanes lanes) {
    terms.allowance = accuracy * exact.norm();
    const auto product =
        multiply_long_rows(left, right, terms, {exact.rows(), exact.cols(), block_side, terms.shape}, lanes);
    const double error = (dense_of(product.matrix) - exact).norm();
    CAPTURE(accuracy);
    CHECK(product.error <= 1.2 * terms.allowance);
    CHECK(Interval{0.6 * product.error, 1.3 * product.error}.contains(error));
    return product.flops;
  };
  const Dense<Scalar> fused = -2 * a * a + 1e60 * a + 1e120 * Dense<Scalar>::Identity(a.rows(), a.rows());
  const Terms squaring{.scale = -2, .addend = &x, .addend_scale = 1e60, .shift = 1e120};
  CHECK(check(x, x, squaring, fused, 1e-4, lanes) < check(x, x, squaring, fused, 1e-8, lanes) / 4);
  CHECK(check(x, y, {.addend = &y, .addend_scale = 1e60, .shape = Shape::general}, ab + 1e60 * b, 1e-5, lanes) <
        xy.flops / 2);
  check(xy.matrix, xy.matrix, {.adjoint = Adjoint::left}, ab.adjoint() * ab, 1e-5, lanes);
  check(xy.matrix, xy.matrix, {.adjoint = Adjoint::right}, ab * ab.adjoint(), 1e-5, lanes);
}

void check_single_square(single_kernel::Lanes lanes) {
  const RealVector state = (-RealVector::LinSpaced(900, -7, 7).array().abs()).exp().matrix().normalized();
  const Dense<double> in_phase = Dense<double>::Identity(900, 900) - 2 * state * state.transpose();
  for (const Dense<double>& t :
       {Dense<double>(solid_matrix<double>(4, 5, 1) / 8), in_phase,
        Dense<double>(decaying_matrix<double>(500, 3, 2) / 4), decaying_matrix<double>(5, 1, 3)}) {
    const Dense<double> exact = -0.7 * t * t + 0.9 * t + 0.6 * Dense<double>::Identity(t.rows(), t.rows());
    const SingleMatrix single(blocks_from_csr(csr_from_dense(t), block_side));
    for (const double accuracy : {1e-3, 1e-5, 5e-7}) {
      CAPTURE(t.rows());
      CAPTURE(accuracy);
      const SquareTerms terms{-0.7, 0.9, 0.6, accuracy * t.norm(), infinity, true, lanes};
      const SingleSquare next = with_threads(2, [&] { return single_square(single, terms); });
      const Dense<double> found = dense_of(next.matrix.in_blocks({}));
      CHECK((found - exact).norm() <= 1.3 * next.error);
      CHECK(next.error <= 1.2 * terms.allowance);
      CHECK(std::abs(next.change - (found - t).norm()) <= terms.allowance + 1e-6 * t.norm());
      CHECK(next.matrix.trace() == doctest::Approx(found.trace()));
      CHECK(next.matrix.norm() == doctest::Approx(found.norm()));
      CHECK(found == dense_of(with_threads(1, [&] { return single_square(single, terms); }).matrix.in_blocks({})));
    }
    CHECK_THROWS_AS(single_square(single, {.allowance = 1e-3, .byte_limit = 100}), FillLimit);
  }
}

void check_single_kernel(single_kernel::Lanes lanes) {
  check_long_rows<double>(lanes);
  check_long_rows<Complex>(lanes);
  check_single_square(lanes);
}

}  // namespace

// Each instruction set has a suite of its own, which shows as skipped on a processor that lacks it.
TEST_CASE("the portable kernel keeps its measured error, in every shape and unit" *
          doctest::test_suite("kernel_portable")) {
  check_single_kernel(single_kernel::Lanes::four);
}

TEST_CASE("the AVX2 kernel does too" * doctest::test_suite("kernel_avx2") *
          doctest::skip(single_kernel::widest_lanes() < single_kernel::Lanes::eight)) {
  check_single_kernel(single_kernel::Lanes::eight);
}

TEST_CASE("the AVX-512 kernels do too" * doctest::test_suite("kernel_avx512") *
          doctest::skip(single_kernel::widest_lanes() < single_kernel::Lanes::sixteen)) {
  check_single_kernel(single_kernel::Lanes::sixteen);
  REQUIRE(wide_kernel::is_available());
  const Dense<double> a = decaying_matrix<double>(97, 5, 1);
  const auto x = blocks_from_csr(csr_from_dense(a), block_side);
  CHECK(relative_error(dense_of(multiply(x, x, {}).matrix), plain_product(a, a)) < 1e-14);
}

TEST_SUITE_BEGIN("matrix");

TEST_CASE_TEMPLATE("the fast product equals its plain twin on awkward sizes", Scalar, double, Complex) {
  for (const auto& [size, block] : {std::pair{1, 12}, {11, 12}, {12, 12}, {13, 4}, {61, 8}, {97, 12}, {50, 16}}) {
    for (const KernelKind kernel : {KernelKind::fastest, KernelKind::libxsmm, KernelKind::portable, KernelKind::blas}) {
      CAPTURE_BINDING(size);
      const Dense<Scalar> a = decaying_matrix<Scalar>(size, 0.6, 1);
      const Dense<Scalar> b = decaying_matrix<Scalar>(size, 0.3, 2);
      const Dense<Scalar> identity = Dense<Scalar>::Identity(size, size);
      const auto x = blocks_from_csr(csr_from_dense(a), block);
      const auto y = blocks_from_csr(csr_from_dense(b), block);
      const auto fused = multiply(x, x, {.scale = -2, .addend = &y, .addend_scale = 3, .shift = 0.5}, kernel);
      CHECK(relative_error<Scalar>(dense_of(fused.matrix), -2 * plain_product(a, a) + 3 * b + 0.5 * identity) < 1e-14);

      const auto xy = multiply(x, y, {.addend = &y, .addend_scale = 1, .shape = Shape::general}, kernel).matrix;
      const Dense<Scalar> ab = plain_product(a, b) + b;
      CHECK(relative_error(dense_of(xy), ab) < 1e-14);
      CHECK(relative_error(dense_of(multiply(xy, xy, {.adjoint = Adjoint::left}, kernel).matrix),
                           plain_product<Scalar>(ab.adjoint(), ab)) < 1e-14);
      CHECK(relative_error(dense_of(multiply(xy, xy, {.adjoint = Adjoint::right}, kernel).matrix),
                           plain_product<Scalar>(ab, ab.adjoint())) < 1e-14);
    }
  }
}

TEST_CASE_TEMPLATE("sums, norms, bounds and products with vectors", Scalar, double, Complex) {
  const Dense<Scalar> a = decaying_matrix<Scalar>(77, 0.7, 3);
  const Dense<Scalar> b = decaying_matrix<Scalar>(77, 0.2, 4);
  const auto x = blocks_from_csr(csr_from_dense(a), 12);
  const auto y = blocks_from_csr(csr_from_dense(b), 12);
  CHECK(relative_error<Scalar>(dense_of(combine(x, {.scale = 2, .addend = &y, .addend_scale = -1, .shift = 3}).matrix),
                               2 * a - b + 3 * Dense<Scalar>::Identity(77, 77)) < 1e-15);
  CHECK(x.trace() == doctest::Approx(std::real(a.trace())).epsilon(1e-13));
  CHECK(x.norm() == doctest::Approx(a.norm()).epsilon(1e-13));
  CHECK(distance(x, y) == doctest::Approx((a - b).norm()).epsilon(1e-13));
  CHECK(inner_product(x, y) == doctest::Approx(std::real(plain_product(a, b).trace())).epsilon(1e-13));
  CHECK(relative_error<double>(diagonal_of_product(x, &y), plain_product(a, b).diagonal().real()) < 1e-14);
  const RealVector values = hermitian_eigenpairs(a).values;
  CHECK((x.bounds().contains(values[0]) && x.bounds().contains(values[76])));
  const Vectors<Scalar> vectors = random_vectors<Scalar>(77, 5, 5);
  CHECK(relative_error<Scalar>(x.apply(vectors), plain_product<Scalar>(a, vectors)) < 1e-14);
}

// With a kernel named, long rows take the product of short ones too, whose account is a bound.
TEST_CASE("truncation keeps to its allowance, accounts for what it drops, and saves work") {
  const Dense<double> a = decaying_matrix<double>(600, 4, 6);
  const Dense<double> exact = a * a;
  const auto x = blocks_from_csr(csr_from_dense(a), 12);
  double flops = multiply(x, x, {}).flops;
  for (const double allowance : {1e-9, 1e-6, 1e-3}) {
    const auto product = multiply(x, x, {.allowance = allowance}, KernelKind::libxsmm);
    const double error = (dense_of(product.matrix) - exact).norm();
    CHECK(error <= product.error);
    CHECK(error >= 0.2 * product.error);
    CHECK(product.error <= allowance);
    CHECK(product.flops < std::exchange(flops, product.flops));
  }
  CHECK_THROWS_AS(multiply(x, x, {.byte_limit = 1e5}), FillLimit);
}

TEST_CASE("the account is a bound even where the skipped products all add up in phase") {
  const RealVector state = (-RealVector::LinSpaced(480, -9, 9).array().abs()).exp().matrix().normalized();
  const Dense<double> projector = state * state.transpose();
  const auto x = blocks_from_csr(csr_from_dense(projector), 12);
  for (const double allowance : {1e-7, 1e-5, 1e-3}) {
    const auto product = multiply(x, x, {.allowance = allowance}, KernelKind::libxsmm);
    const double error = (dense_of(product.matrix) - projector).norm();
    CHECK(error <= 1.0001 * product.error);
    CHECK(error >= 0.9 * product.error);
  }
}

TEST_CASE_TEMPLATE("the fused congruence keeps its error in both directions, and saves products", Scalar, double,
                   Complex) {
  const Dense<Scalar> m = 1e40 * solid_matrix<Scalar>(4, 5, 1);
  const Dense<Scalar> z = 1e-30 * solid_matrix<Scalar>(4, 5, 2) * solid_matrix<Scalar>(4, 5, 3);
  const auto in_blocks = [](const Dense<Scalar>& a) { return blocks_from_csr(csr_from_dense(a), block_side); };
  const auto matrix = in_blocks(m);
  const auto factor = multiply(in_blocks(solid_matrix<Scalar>(4, 5, 2)), in_blocks(solid_matrix<Scalar>(4, 5, 3)),
                               {.scale = 1e-30, .shape = Shape::general})
                          .matrix;
  const double gain = z.norm() / std::sqrt(as_real(z.rows()));
  for (const bool is_back : {false, true}) {
    const Dense<Scalar> left = is_back ? z : Dense<Scalar>(z.adjoint());
    Dense<Scalar> exact = -2 * dense_product<Scalar>(dense_product<Scalar>(left, m), left, Adjoint::right);
    exact.diagonal().array() += 1e-20;
    for (const double accuracy : {1e-3, 1e-9}) {  // the second has products in double precision
      CAPTURE(accuracy);
      const double allowance = accuracy * exact.norm();
      const CongruenceTerms terms{is_back, -2, 1e-20, allowance / gain / 2, allowance};
      const auto found = with_threads(2, [&] { return congruence_of_long_rows(factor, matrix, terms).value(); });
      const double estimate = std::hypot(found.error, 2 * gain * found.half_error);
      CHECK((dense_of(found.matrix) - exact).norm() < 1.5 * estimate);
      CHECK(estimate < 1.8 * allowance);
      // A whole product and one triangle of another take 3 n^3.
      CHECK(found.flops < (accuracy > 1e-6 ? 1 : 2.9) * (is_complex<Scalar> ? 4 : 1) * std::pow(64 * block_side, 3));
      CHECK(distance(found.matrix, with_threads(1, [&] {
                                     return congruence_of_long_rows(factor, matrix, terms).value();
                                   }).matrix) == 0);
    }
  }
}

TEST_CASE("the product of long rows notices skipped products that add up in phase, on any number of threads") {
  const RealVector state = (-RealVector::LinSpaced(900, -7, 7).array().abs()).exp().matrix().normalized();
  const Dense<double> projector = state * state.transpose();
  const auto x = blocks_from_csr(csr_from_dense(projector), block_side);
  REQUIRE(x.blocks_in_a_row() > tuning::long_row);
  for (const double allowance : {1e-5, 1e-3}) {
    const auto product = with_threads(2, [&] { return multiply(x, x, {.allowance = allowance}); });
    CHECK((dense_of(product.matrix) - projector).norm() <= 1.5 * product.error);
    CHECK(product.error <= 1.5 * allowance);
    CHECK(distance(product.matrix, with_threads(1, [&] { return multiply(x, x, {.allowance = allowance}); }).matrix) ==
          0);
  }
}

TEST_CASE("the square in single precision leaves a converged sign as it is, and says so") {
  const Dense<double> sign =
      Dense<double>::Identity(240, 240) - 2 * exact_lowest(insulator<double>(120, 2, 1), 3).projector;
  const Dense<double> sparse =
      Dense<double>::Identity(240, 240) -
      2 * exact_lowest<double>(
              Dense<double>(RealVector::LinSpaced(240, 0, 9).asDiagonal()) + decaying_matrix<double>(240, 4, 1) / 9, 3)
              .projector;
  for (const Dense<double>& t : {sign, sparse}) {
    const SingleMatrix single(blocks_from_csr(csr_from_dense<double>((t + t.transpose()) / 2), block_side));
    for (const double end : {-1, 1})  // one of the two halves of a block's sum then nearly cancels, and is dropped
      CHECK(single_square(single, {-end / 2, 1, end / 2, 1e-4, infinity, true}).change < 2e-4);
  }
}

TEST_CASE("a product that consumes its right factor is the same, on a ring with a far coupling too") {
  constexpr Index n = 40000;
  const Vectors<double> noise = random_vectors<double>(n, 2, 8);
  std::vector<Entry<double>> entries = {{25000, 9000, 1}};
  for (std::int32_t i = 0; i < n; ++i) {
    entries.push_back({i, i, noise(i, 0)});
    entries.push_back({i, static_cast<std::int32_t>((i + 17) % n), noise(i, 1)});
  }
  const auto x = blocks_from_csr(csr_from_entries<double>(n, entries, Triangles::one), 12);
  const auto cubed = [&](bool consumes) {
    return with_threads(1, [&] { return multiply(x, multiply(x, x, {}).matrix, {.consumes_right = consumes}).matrix; });
  };
  const auto cube = cubed(true);
  CHECK(distance(cube, cubed(false)) == 0);
  CHECK(relative_error<double>(cube.apply(noise), x.apply(x.apply(x.apply(noise)))) < 1e-14);
}

TEST_CASE("the product does not depend on the thread count") {
  const auto x = blocks_from_csr(csr_from_dense(decaying_matrix<double>(500, 3, 7)), 12);
  const auto squared = [&](int threads) {
    return with_threads(threads, [&] { return multiply(x, x, {.allowance = 1e-5}); });
  };
  CHECK(dense_of(squared(1).matrix) == dense_of(squared(2).matrix));
  CHECK(squared(1).error == squared(2).error);
}

TEST_CASE_TEMPLATE("low-rank tiles shrink a smooth matrix, within the allowance", Scalar, double, Complex) {
  Dense<Scalar> a(400, 400);
  for (Index k = 0; k < a.size(); ++k) a(k) = 1 / (1 + std::abs(as_real(k / 400 - k % 400)));
  const auto x = blocks_from_csr(csr_from_dense(a), 12);
  const TiledMatrix<Scalar> tiled(x, 1e-6);
  CHECK(tiled.stored() < 0.5 * x.stored());
  CHECK(tiled.error() <= 1e-6);
  CHECK((tiled.apply(Vectors<Scalar>::Identity(400, 400)) - a).norm() ==
        doctest::Approx(tiled.error()).scale(0).epsilon(1e-3));
}

TEST_SUITE_END();
}  // namespace rholet::test

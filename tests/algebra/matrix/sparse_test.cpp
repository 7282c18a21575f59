#include <algorithm>
#include <random>

#include "algebra/matrix/band/band_counts.hpp"
#include "algebra/matrix/band/hermitian_band.hpp"
#include "algebra/matrix/band/shifted_band.hpp"
#include "algebra/matrix/blocks/block_conversion.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
TEST_SUITE_BEGIN("matrix");

TEST_CASE("a caller's CSR may be unsorted, repeated, one-sided or 1-based") {
  const std::array starts = {1, 4, 5};
  const std::array<std::int64_t, 4> columns = {2, 1, 2, 2};
  const std::array<Complex, 4> values = {{{1, 2}, 3, {1, 0}, 4}};
  const auto matrix = make_canonical(copy_csr(2, starts.data(), columns.data(), values.data(), 1, Triangles::one), "H");
  CHECK(matrix.values == std::vector<Complex>{3, {2, 2}, {2, -2}, 4});
  CHECK_REFUSED(InputError, "not Hermitian",
                make_canonical(copy_csr(2, starts.data(), columns.data(), values.data(), 1), "H"));
  CHECK_REFUSED(InputError, "index base", copy_csr(2, starts.data(), columns.data(), values.data(), 0));
}

TEST_CASE("asymmetry at the level of rounding is averaged, and bad arrays are refused") {
  CsrMatrix<double> matrix{2, {0, 2, 4}, {0, 1, 0, 1}, {1, 0.5, 0.5 + 2e-13, 1}};
  CHECK(make_canonical(matrix, "H").values[1] == make_canonical(matrix, "H").values[2]);
  matrix.values[2] = 0.5001;
  CHECK_REFUSED(InputError, "H is not symmetric: entry (1, 2)", make_canonical(matrix, "H"));
  matrix.values[2] = infinity;
  CHECK_REFUSED(InputError, "finite", make_canonical(matrix, "H"));
  matrix.columns[3] = 2;
  CHECK_REFUSED(InputError, "out of range", make_canonical(matrix, "H"));
  matrix.row_starts = {0, 5, 4};
  CHECK_REFUSED(InputError, "row starts", make_canonical(matrix, "H"));
}

TEST_CASE("the orderings recover a shuffled ring") {
  const Dense<double> ring = insulator<double>(300, 1, 1);
  Ordering shuffle = positions_of({}, 600);
  std::shuffle(shuffle.begin(), shuffle.end(), std::mt19937(ring.size()));
  const auto plain = csr_from_dense(ring);
  const auto shuffled = csr_from_dense<double>(ring(shuffle, shuffle));
  CHECK(band_ordering<double>({shuffled}).bandwidth <= 8);
  CHECK(blocks_from_csr(shuffled, 12, block_ordering<double>({shuffled}, 12).order).stored() <=
        1.3 * blocks_from_csr(plain, 12).stored());
}

TEST_CASE_TEMPLATE("band inertia, solves and selected inversion agree with LAPACK, periodic corners included", Scalar,
                   double, Complex) {
  constexpr Index n = 300;  // past one stride of the moving windows
  const Dense<Scalar> h = insulator<Scalar>(n / 2, 0.5, 2);
  const Dense<Scalar> s = Dense<Scalar>::Identity(n, n) + 0.2 * insulator<Scalar>(n / 2, 0.1, 3);
  const auto problem = matrix_problem(h, s);
  const Pencil<Scalar> pencil{problem.hamiltonian, &problem.overlap.value()};
  const auto band = band_pencil(pencil, band_ordering(pencil));
  const auto [values, vectors] = hermitian_eigenpairs(h, s);
  for (const double level : {-9.0, -0.77, 0.03, 0.61, 9.0})
    CHECK(inertia_at(band, level).below == (values.array() < level).count());

  const Vectors<Scalar> b = random_vectors<Scalar>(n, 4, 4);
  CHECK(relative_error<Scalar>((h - 0.03 * s) * BandSolver(band, 0.03).solve(b), b) < 1e-11);

  const Complex z(0.4, 0.05);
  const Eigen::ArrayXd squares = (values.array() - z.real()).square() + square(z.imag());
  const Dense<Scalar> exact =
      vectors * ((values.array() - z.real()) / squares).matrix().asDiagonal() * vectors.adjoint();
  const Ordering order = positions_of(positions_of(band.order, n), n);
  for (const Index width : {band.bandwidth(), band.bandwidth() + 9}) {
    const auto inverse = selected_inverse(band, z, width);
    double worst = 0;
    for (Index j = 0; j < n; ++j) {
      for (Index k = 0; k <= width && j + k < n; ++k)
        worst = std::max(worst, std::abs(inverse.hermitian_part(k, j) - exact(order[j + k], order[j])));
    }
    CHECK(worst < 1e-11);
    CHECK(inverse.log_determinant ==
          doctest::Approx(squares.log().sum() / 2 + hermitian_eigenpairs(s).values.array().log().sum()).epsilon(1e-11));
  }
}

TEST_CASE("counts at many levels agree with LAPACK, at every narrow bandwidth") {
  constexpr Index n = 150;  // past two strides of the moving window
  const std::vector<double> levels = {-40, -1.3, -0.2, 0, 0.4, 1.1, 40};
  for (Index bandwidth = 1; bandwidth <= 9; ++bandwidth) {
    CAPTURE(bandwidth);
    Dense<double> h = decaying_matrix<double>(n, 50, bandwidth);
    BandPencil<double> band{{}, Band<double>::Zero(bandwidth + 1, n), {}};
    for (Index j = 0; j < n; ++j) {
      for (Index i = j; i < n; ++i) {
        if (i - j > bandwidth) h(i, j) = h(j, i) = 0;
        if (i - j <= bandwidth) band.hamiltonian(i - j, j) = h(i, j);
      }
    }
    const RealVector values = hermitian_eigenpairs(h).values;
    std::vector<Index> expected(levels.size());
    std::ranges::transform(levels, expected.begin(), [&](double level) { return (values.array() < level).count(); });
    CHECK(counts_below(band, levels) == expected);
  }
}

TEST_SUITE_END();
}  // namespace rholet::test

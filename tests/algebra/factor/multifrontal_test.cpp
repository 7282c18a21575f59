#include <Eigen/LU>
#include <cstdlib>

#include "algebra/factor/sparse_pencil.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
namespace {

/// Random graphs from a few loose pieces to nearly full.
template <class Scalar>
Dense<Scalar> random_graph(Index size, double share, std::uint64_t seed) {
  const Vectors<double> dice = random_vectors<double>(size, size, seed);
  const Dense<Scalar> half = (dice.array().abs() < share).select(random_vectors<Scalar>(size, size, seed + 1), 0);
  return half + half.adjoint();
}

}  // namespace

TEST_SUITE_BEGIN("factor");

TEST_CASE_TEMPLATE("the selected inverse, the inertia and the solve are those of the dense matrix", Scalar, double,
                   Complex) {
  for (const auto& [size, share] : {std::pair<Index, double>{1, 2}, {7, 0}, {150, 0.005}, {260, 0.02}, {420, 0.05}}) {
    CAPTURE_BINDING(size);
    const Dense<Scalar> h = random_graph<Scalar>(size, share, size);
    const Dense<Scalar> s = Dense<Scalar>::Identity(size, size) + 0.02 * random_graph<Scalar>(size, share / 4, 3);
    const auto problem = matrix_problem(h, s);
    const SparsePencil<Scalar> pencil({problem.hamiltonian, &problem.overlap.value()});
    const Complex z(0.3, 1e-3);
    const Eigen::PartialPivLU<Dense<Complex>> lu(h.template cast<Complex>() - z * s.template cast<Complex>());
    const Dense<Complex> exact = lu.inverse();
    const SelectedInverse<Scalar> found = selected_inverse(pencil, 1, z);
    double error = 0;
    for (Index row = 0, k = 0; row < size; ++row) {
      for_each_entry(pencil.hamiltonian, row, [&](Index column, Scalar) {
        error += std::norm(found.hermitian_part(k) + Complex(0, 1) * found.imaginary_part(k) - exact(row, column));
        ++k;
      });
    }
    CHECK(std::sqrt(error) < 1e-9 * exact.norm());
    CHECK(found.residual < 1e-7);
    CHECK(found.log_determinant == doctest::Approx(lu.matrixLU().diagonal().cwiseAbs().array().log().sum()));

    const Multifrontal<Scalar> factor = pencil.factorised(1, 0.3);
    CHECK(factor.inertia().below == (hermitian_eigenpairs(h, s).values.array() < 0.3).count());
    const Vectors<Scalar> right = random_vectors<Scalar>(size, 11, 1);
    CHECK(relative_error<Scalar>((h - 0.3 * s) * factor.solve(right), right) < 1e-8);
  }
}

TEST_CASE_TEMPLATE("delayed pivots keep the count, the solve and the inverse right beside a degenerate level", Scalar,
                   double, Complex) {
  const Dense<Scalar> h = metal_sheet<Scalar>(24, 0);
  const auto problem = matrix_problem(h);
  const SparsePencil<Scalar> pencil({problem.hamiltonian});
  const auto pairs = hermitian_eigenpairs(h);
  const Vectors<Complex> right = random_vectors<Complex>(h.rows(), 3, 1);
  for (const double level : {0.0, pairs.values[100]}) {
    for (const double offset : {-1e-8, 1e-8}) {
      const Inertia inertia = inertia_at(pencil, level + offset);
      CHECK(inertia.below == (pairs.values.array() < level + offset).count());
      CHECK(inertia.rounding < 1e-9);
    }
    const Complex z(level, 1e-6);
    const Dense<Complex> shifted = h.template cast<Complex>() - z * Dense<Complex>::Identity(h.rows(), h.rows());
    const Dense<Complex> exact = shifted.partialPivLu().inverse();
    const SelectedInverse<Scalar> found = selected_inverse(pencil, 1, z);
    double error = 0;
    for (Index row = 0, k = 0; row < h.rows(); ++row) {
      for_each_entry(pencil.hamiltonian, row, [&](Index column, Scalar) {
        error += std::norm(found.hermitian_part(k) + Complex(0, 1) * found.imaginary_part(k) - exact(row, column));
        ++k;
      });
    }
    CHECK(std::sqrt(error) < 1e-7 * exact.norm());
    const Multifrontal<Complex> factor = pencil.factorised_at_pole(1, z);
    CHECK(relative_error<Complex>(factor.solve(right), exact * right) < 1e-7);
    if constexpr (is_complex<Scalar>)
      CHECK(relative_error<Complex>(factor.solve(right, true), exact.transpose() * right) < 1e-7);
  }
}

// NOLINTBEGIN(cert-msc30-c,cert-msc32-c,cert-msc50-cpp,cert-msc51-cpp,concurrency-mt-unsafe): the host's generator
TEST_CASE("the ordering leaves the host's random numbers alone") {
  const auto problem = matrix_problem(metal_sheet<double>(20, 1));
  std::srand(7);
  const int expected = std::rand();
  std::srand(7);
  const SparsePencil<double> pencil({problem.hamiltonian});
  CHECK(std::rand() == expected);
}
// NOLINTEND(cert-msc30-c,cert-msc32-c,cert-msc50-cpp,cert-msc51-cpp,concurrency-mt-unsafe)

TEST_SUITE_END();
}  // namespace rholet::test

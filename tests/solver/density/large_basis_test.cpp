// Orbital minimisation and its parts, against LAPACK and plain dense arithmetic.
#include "algebra/matrix/blocks/block_conversion.hpp"
#include "solver/methods/omm/cholesky_orbitals.hpp"
#include "solver/projector/pencil/local_factor.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
namespace {

constexpr Index basis_wells = 50, gaussians_on_a_well = 7;

template <class Scalar>
struct GaussianPencil {
  Dense<Scalar> h, s;
};

/// A row of wells -depth exp(-x^2) with one filled state each, in overlapping Gaussians. cond(S) is some hundreds.
template <class Scalar>
GaussianPencil<Scalar> wells_in_gaussians(double depth) {
  constexpr Index n = basis_wells * gaussians_on_a_well;
  constexpr double distance = 3.5;
  const RealVector places =
      distance / gaussians_on_a_well * (RealVector::LinSpaced(n, -3, n - 4) + 0.05 * random_vectors<double>(n, 1, 3));
  constexpr double a = 3;  // the exponent
  GaussianPencil<Scalar> pencil{Dense<Scalar>(n, n), Dense<Scalar>(n, n)};
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i < n; ++i) {
      const double squared = square(places[i] - places[j]);
      double energy = a / 2 * (1 - a * squared);
      for (Index well = 0; well < basis_wells; ++well) {
        const double share = 2 * a / (2 * a + 1);
        energy -= depth * std::sqrt(share) *
                  std::exp(-share * square((places[i] + places[j]) / 2 - distance * as_real(well)));
      }
      pencil.s(i, j) = squared < 30 ? std::exp(-a / 2 * squared) : 0;
      if constexpr (is_complex<Scalar>) pencil.s(i, j) *= std::polar(1.0, as_real(i * i - j * j));
      pencil.h(i, j) = energy * pencil.s(i, j);
    }
  }
  return pencil;
}

template <class Scalar>
BlockMatrix<Scalar> in_blocks(const Dense<Scalar>& matrix) {
  return blocks_from_csr(matrix_problem<Scalar>(matrix).hamiltonian, block_side);
}

}  // namespace

TEST_SUITE_BEGIN("density");

TEST_CASE_TEMPLATE("orbital minimisation keeps the promise, cold and warm, by count and by mu", Scalar, double,
                   Complex) {
  for (const double tolerance : {1e-3, 1e-7}) {
    DensityOptions options{
        .filling = States{basis_wells}, .tolerance = tolerance, .method = Method::omm, .energy_matrix = true};
    Index cold_steps = 0;
    for (const double depth : {3.0, 3.001}) {
      const auto [h, s] = wells_in_gaussians<Scalar>(depth);
      const auto exact = exact_lowest(h, basis_wells, s);
      const auto result = compute_density(matrix_problem(h, s), options);
      check_promise(result, exact, tolerance);
      CHECK(result.error_is_measured);
      CHECK(relative_error(dense_of(result.energy_matrix), exact.energy_matrix) < 10 * tolerance);
      const double gap = exact.values[basis_wells] - exact.values[basis_wells - 1];
      CHECK(std::abs(result.homo.value() - exact.values[basis_wells - 1]) < 0.05 * gap);
      CHECK(std::abs(result.lumo.value() - exact.values[basis_wells]) < 0.05 * gap);
      if (cold_steps > 0) CHECK(result.iterations.value() < cold_steps);
      cold_steps = result.iterations.value();
      options.warm_start = result.warm_start;
      options.filling = Mu{result.mu};
    }
  }
}

TEST_CASE("orbital minimisation takes a temperature far under the gap, and names what it cannot do") {
  const auto pencil = wells_in_gaussians<double>(3);
  const auto solve = [&](double states, double kt) {
    return compute_density(matrix_problem(pencil.h, pencil.s),
                           {.filling = States{states}, .temperature = kt, .method = Method::omm});
  };
  check_promise(solve(basis_wells, 1e-3), exact_lowest(pencil.h, basis_wells, pencil.s), 1e-6);
  CHECK_REFUSED(ToleranceError, "far under the gap", solve(basis_wells, 0.3));
  CHECK_REFUSED(ToleranceError, "whole number", solve(basis_wells + 0.5, 1e-3));
  CHECK_REFUSED(ToleranceError, "needs a gap",
                compute_density(matrix_problem<double>(metal_sheet<double>(12, 0)),
                                {.filling = States{72}, .method = Method::omm}));
}

TEST_CASE_TEMPLATE("the local factor nearly inverts a matrix, and refuses an indefinite one", Scalar, double, Complex) {
  Dense<Scalar> s = wells_in_gaussians<Scalar>(3).s;
  const Dense<Scalar> identity = Dense<Scalar>::Identity(s.rows(), s.cols());
  Context context;
  const Dense<Scalar> y = dense_of(local_inverse_factor(in_blocks(s), 0.01, context).value());
  CHECK(relative_error<Scalar>(y * s * y.adjoint(), identity) < 0.01);
  CHECK(y.isLowerTriangular());
  s -= 0.1 * identity;
  CHECK(!local_inverse_factor(in_blocks(s), 0.01, context));
}

TEST_CASE_TEMPLATE("a projector's Cholesky orbitals span it, and stay local along a chain of bonds", Scalar, double,
                   Complex) {
  constexpr Index cells = 250;
  const Dense<Scalar> projector = exact_lowest(insulator<Scalar>(cells, 1, 4), cells).projector;
  const BlockMatrix<Scalar> orbitals = cholesky_orbitals(in_blocks(projector), cells, 0.01);
  const Dense<Scalar> c = dense_of(orbitals);
  CHECK(relative_error<Scalar>(c * c.adjoint(), projector) < 0.02);
  CHECK(orbitals.stored() < as_real(c.size()) / 2);

  const Vectors<Scalar> x = random_vectors<Scalar>(cells, 3, 1);
  const Vectors<Scalar> y = random_vectors<Scalar>(2 * cells, 3, 2);
  CHECK(relative_error<Scalar>(orbitals.apply(x), c * x) < 1e-13);
  CHECK(relative_error<Scalar>(orbitals.apply(y, true), c.adjoint() * y) < 1e-13);
}

TEST_CASE_TEMPLATE("the largest entries of a matrix leave each row about its allowance", Scalar, double, Complex) {
  const Dense<Scalar> matrix = decaying_matrix<Scalar>(200, 4, 5);
  const Vectors<Scalar> identity = Vectors<Scalar>::Identity(200, 200);
  for (const double allowance : {1e-1, 1e-4}) {
    const Dense<Scalar> kept = apply_sparse(largest_entries(in_blocks(matrix), allowance), identity);
    const double lost = (kept - matrix).norm() / std::sqrt(200.0);
    CHECK(lost <= allowance);
    CHECK(lost > allowance / 4);
  }
}

TEST_SUITE_END();
}  // namespace rholet::test

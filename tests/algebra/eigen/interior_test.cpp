#include <algorithm>

#include "rholet/eigen/eigs.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
TEST_SUITE_BEGIN("eigen");

TEST_CASE_TEMPLATE("the pairs near an energy are found in a band, in a gap, outside, and on a degenerate level", Scalar,
                   double, Complex) {
  const Dense<Scalar> overlap = Dense<Scalar>::Identity(576, 576) - 0.1 * metal_sheet<Scalar>(24, 0);
  for (const auto& problem :
       {matrix_problem(metal_sheet<Scalar>(24, 0.3), overlap), matrix_problem(metal_sheet<Scalar>(24, 0)),
        matrix_problem(insulator<Scalar>(288, 1, 1))}) {
    const RealVector levels =
        hermitian_eigenpairs(dense_from_csr(problem.hamiltonian), problem.overlap ? overlap : Dense<Scalar>()).values;
    for (const double energy : {-0.4, 0.0, levels[200], -5.0}) {
      for (const EigenMethod method : {EigenMethod::subspace, EigenMethod::dense}) {
        CAPTURE(energy);
        const auto result = compute_eigenpairs(problem, {.count = 5, .method = method, .near = energy});
        RealVector exact = (levels.array() - energy).abs();
        RealVector found = (RealVector::Map(result.eigenvalues.data(), 5).array() - energy).abs();
        std::sort(exact.begin(), exact.end());
        std::sort(found.begin(), found.end());
        CHECK(result.converged);
        CHECK((found - exact.head(5)).norm() < 1e-10);
        CHECK(result.states_below == (levels.array() < energy - 1e-12).count());
      }
    }
  }
}

TEST_CASE("the pairs and the count hold just beside a degenerate level, a flat band and a Landau level") {
  const auto check = [](const auto& h, double energy) {
    CAPTURE(energy);
    const RealVector levels = exact_lowest(h, 1).values;
    const auto result =
        compute_eigenpairs(matrix_problem(h), {.count = 6, .method = EigenMethod::subspace, .near = energy});
    RealVector exact = (levels.array() - energy).abs();
    RealVector found = (RealVector::Map(result.eigenvalues.data(), 6).array() - energy).abs();
    std::sort(exact.begin(), exact.end());
    std::sort(found.begin(), found.end());
    CHECK(result.converged);
    CHECK((found - exact.head(6)).norm() < 1e-9);
    CHECK(result.states_below == (levels.array() < energy).count());
  };
  check(metal_sheet<double>(24, 0), 1e-4);
  check(landau_sheet(24), -3);

  // The Lieb lattice has a site on each bond of a square one, and a third of its levels at zero.
  constexpr Index side = 14, cells = side * side;
  Dense<double> lieb = Dense<double>::Zero(3 * cells, 3 * cells);
  for (Index cell = 0; cell < cells; ++cell) {
    lieb(cell, cells + cell) = lieb((cell + side) % cells, cells + cell) = -1;
    lieb(cell, 2 * cells + cell) = lieb(cell / side * side + (cell + 1) % side, 2 * cells + cell) = -1;
  }
  check(Dense<double>(lieb + lieb.transpose()), 0.01);
}

TEST_CASE("an exact guess does not hide a lower level that it lacks") {
  const Dense<double> h = dense_of(wells({400}, 4, 300, 0.02, 1));
  const auto exact = hermitian_eigenpairs(h, Dense<double>());
  const Dense<double> guess = exact.vectors.middleCols(1, 2);
  for (const EigenMethod method : {EigenMethod::subspace, EigenMethod::davidson, EigenMethod::psd_id}) {
    const auto result = compute_eigenpairs(
        matrix_problem(h), {.count = 2, .method = method, .guess = {guess.data(), guess.data() + guess.size()}});
    CHECK(relative_error(result.eigenvalues, exact.values.head(2)) < 1e-9);
  }
}

TEST_SUITE_END();
}  // namespace rholet::test

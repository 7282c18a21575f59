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

TEST_SUITE_END();
}  // namespace rholet::test

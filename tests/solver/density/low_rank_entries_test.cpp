#include "support/fixtures.hpp"

namespace rholet::test {
TEST_SUITE_BEGIN("density");

TEST_CASE_TEMPLATE("the entries of a P in low-rank storage are right, and negligible ones are left out", Scalar, double,
                   Complex) {
  const Dense<Scalar> h = insulator<Scalar>(403, 1, 1);
  const Exact<Scalar> exact = exact_lowest(h, 403);
  const auto problem = matrix_problem(h);
  for (const Format format : {Format::blocks, Format::psvd}) {
    const auto result =
        compute_density(problem, {.filling = States{403}, .format = format, .low_rank = format == Format::blocks});
    check_promise(result, exact, 1e-6);
    CHECK(std::ssize(result.density_matrix.to_csr().values) < h.size() / 2);
    CsrMatrix<Scalar> everywhere = csr_from_dense<Scalar>(Dense<Scalar>::Ones(h.rows(), h.cols()));
    everywhere.values = result.density_matrix.on_pattern(everywhere);
    CHECK(relative_error(dense_from_csr(everywhere), exact.projector) < 1e-6);
  }
}

TEST_SUITE_END();
}  // namespace rholet::test

// compare_compression: the paper's examples, and whether each row's counts and errors are honest.
#include "rholet/density/compress.hpp"

#include "models/experiments/row_forecast.hpp"
#include "solver/solve/pipeline.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
TEST_SUITE_BEGIN("density");

TEST_CASE("the paper's Examples 4.1 and 4.2") {
  const CompressResult low = compare_compression(
      atom_model(), {.filling = Mu{0}, .rows = {"grid", "coiflet", "coiflet+rough"}, .sweep = {1e-6}});
  CHECK(low.rows[0].fraction > 0.95);
  CHECK(low.rows[1].fraction < 0.12);
  CHECK(low.rows[1].peak_fraction > 2 * low.rows[1].fraction);
  CHECK((low.rows[2].dimension <= 133 && low.rows[2].fraction <= 1.0 / 16 && low.rows[2].density_error < 2e-5));
  CHECK(low.rows[2].sweep.at(0).fraction < low.rows[2].fraction);
  CHECK(low.rows[2].sweep.at(0).density_error > low.rows[2].density_error);
  CHECK(low.rows[0].steps + 1 == std::ssize(low.rows[0].history));

  const CompressResult high =
      compare_compression(atom_model(), {.filling = States{70}, .rows = {"psvd", "local-cosine"}});
  CHECK((high.rows[0].fraction <= 0.40 && high.rows[0].density_error < 3e-6));
  CHECK((high.rows[1].fraction <= 0.35 && high.rows[1].density_error < 3e-6));
}

TEST_CASE("a matrix with an overlap gets the rows that make sense for it, and they count its inverse factor") {
  const auto problem = matrix_problem<Complex>(
      insulator<Complex>(100, 1, 1), Dense<Complex>::Identity(200, 200) + 0.2 * insulator<Complex>(100, 0, 2));
  const CompressResult result = compare_compression(problem, {.filling = States{100}});
  REQUIRE(result.rows.size() == 4);
  for (const CompressRow& row : result.rows) CHECK((row.density_error < 1e-5 && row.matrix_error < 1e-5));
  CHECK(result.rows[0].bytes > 1.5 * result.rows[2].bytes);
  CHECK(result.rows[3].bytes == 200 * 100 * sizeof(Complex));
  CHECK_REFUSED(InputError, "no row 'coiflet'",
                compare_compression(problem, {.filling = States{100}, .rows = {"coiflet"}}));
}

TEST_CASE("the error of P is measured to a few percent, for few states and for many") {
  const GridProblem problem = wells({300}, 4, 60, 0.05, 1);
  GridProblem other = problem;
  other.potential[100] += 3;
  for (const Index states : {1, 4, 40}) {
    Context context;
    Source<double> source(problem);
    const Reference<double> reference(make_job(source, {.filling = States{as_real(states)}}, context), 1e-8);
    const Dense<double> near =
        exact_lowest(dense_of(other), states).projector + 1e-5 * decaying_matrix<double>(300, 2, 1);
    CHECK(reference.matrix_error([&near](const Vectors<double>& x) { return Vectors<double>(near * x); }) /
              relative_error(near, exact_lowest(dense_of(problem), states).projector) ==
          doctest::Approx(1).epsilon(0.04));
  }
}

TEST_CASE("a factor keeps its error in every wavelet, and the local row counts its basis") {
  const CompressResult result =
      compare_compression(wells({48, 40}, 4, 150, 0.1, 2), {.filling = States{3},
                                                            .rough = 1e-3,
                                                            .rows = {"factor", "eigenvectors", "local"},
                                                            .sweep = {1e-8, 1e-9},
                                                            .wavelets = {"coif1", "coif3", "multi4"}});
  const CompressRow& factor = result.rows.at(0);
  REQUIRE(factor.sweep.size() == 6);
  for (const CompressPoint& point : factor.sweep) {
    const double wanted = 1e5 * point.threshold;
    CHECK((point.matrix_error < wanted && point.matrix_error > wanted / 2 && point.seconds > 0));
  }
  CHECK((factor.sweep[0].wavelet == "coif1" && factor.sweep[0].bytes > factor.sweep[2].bytes));
  CHECK((result.rows[1].bytes == 48 * 40 * 3 * sizeof(double) && factor.bytes < result.rows[1].bytes / 3));
  CHECK(result.rows[2].bytes > 48 * 40 * sizeof(double));
  CHECK_REFUSED(InputError, "multi12", compare_compression(atom_model(), {.filling = Mu{0}, .wavelets = {"haar"}}));
}

TEST_CASE("a row that would not finish is seen beforehand, and is left out with the reason") {
  for (const bool is_large : {false, true}) {
    const GridProblem problem = is_large ? lattice_model(1, 3, 24) : atom_model();
    Context context;
    Source<double> source(problem);
    const Reference<double> reference(make_job(source, {.filling = States{1}}, context), 1e-8);
    const auto coiflets = wavelet_basis(*source.grid(), Basis::coiflet, 0, 1);
    for (const Transform* transform : {coiflets.get(), static_cast<const Transform*>(nullptr)})
      CHECK((forecast_in_blocks(source, reference, transform, 0, 1e-8).cost > tuning::most_row_cost) == is_large);
  }
  const CompressResult result =
      compare_compression(lattice_model(1, 3, 24),
                          {.filling = States{1}, .rows = {"grid", "psvd", "factor"}, .control = {.memory_limit = 1e8}});
  CHECK((result.rows.size() == 1 && result.skipped.size() == 2));
  for (const std::string& reason : result.skipped) CHECK(reason.c_str() == doctest::Contains("this row needs about"));
}

TEST_SUITE_END();

}  // namespace rholet::test

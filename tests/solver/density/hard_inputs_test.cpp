// Ordinary problems that are hard on the promise. tests/sweep has many more of each kind.
#include "algebra/eigen/grid_resolvent.hpp"
#include "rholet/eigen/eigs.hpp"
#include "solver/projector/levels/occupation.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
namespace {

/// A graphene flake. Its edge states nearly close the gap, and its zero diagonal starves the pivots.
Dense<double> flake(Index width, Index length) {
  Dense<double> h = Dense<double>::Zero(width * length, width * length);
  for (Index i = 0; i < h.rows(); ++i) {
    if (i % width + 1 < width) h(i, i + 1) = -2.7;
    if (i + width < h.rows() && (i / width + i % width) % 2 == 0) h(i, i + width) = -2.7;
  }
  return h + h.transpose();
}

GridProblem walled_box(double wall, Index points = 400) {
  GridProblem box{{{points}, {2}}, std::vector<double>(points, wall)};
  std::fill_n(box.potential.begin() + points / 4, points / 2, 0);
  return box;
}

/// Through the inverse, which keeps the low levels accurate under a high wall.
Exact<double> exact_under_wall(const GridProblem& problem, const std::function<double(Index, double)>& occupation) {
  const Dense<double> h = dense_of(problem);
  const Dense<double> identity = Dense<double>::Identity(h.rows(), h.rows());
  const auto [reciprocals, vectors] = hermitian_eigenpairs<double>(-identity, h + identity);
  Exact<double> exact{-reciprocals.cwiseMin(-1e-17).cwiseInverse().array() - 1, RealVector(h.rows()), {}, {}, {}};
  for (Index k = 0; k < h.rows(); ++k) exact.occupations[k] = occupation(k, exact.values[k]);
  const Dense<double> unit = vectors.colwise().normalized();
  exact.projector = unit * exact.occupations.asDiagonal() * unit.transpose();
  exact.density = exact.projector.diagonal();
  exact.band_energy = exact.occupations.dot(exact.values);
  return exact;
}

Exact<double> exact_by_count(const Dense<double>& h, double states, double kt) {
  const RealVector values = hermitian_eigenpairs(h).values;
  const auto excess = [&](double mu) {
    return values.unaryExpr([&](double e) { return fermi((e - mu) / kt); }).sum() - states;
  };
  const double mu = rising_root(excess, {values[0] - 50 * kt, values.maxCoeff()});
  return exact_filling<double>(h, {}, [=](Index, double e) { return fermi((e - mu) / kt); });
}

}  // namespace

TEST_SUITE_BEGIN("density");

TEST_CASE("auto falls back where a tiny gap makes the contour method unstable, and contour itself refuses") {
  const Dense<double> h = flake(7, 60);
  const auto problem = matrix_problem(h);
  for (const Filling& filling : {Filling(States{210}), Filling(Mu{0})}) {
    const auto result = compute_density(problem, {.filling = filling, .density_matrix = false});
    CHECK(result.method != Method::contour);
    CHECK(relative_error(result.density, RealVector::Constant(420, 0.5)) <= result.error_estimate);
    CHECK_THROWS_AS(compute_density(problem, {.filling = filling, .method = Method::contour, .density_matrix = false}),
                    ToleranceError);
  }
  CHECK(compute_density(matrix_problem(flake(7, 60)), {.filling = States{100}, .density_matrix = false}).method ==
        Method::contour);
  CHECK(compute_density(problem, {.filling = Mu{0}, .method = Method::sp2}).states == doctest::Approx(210));
}

TEST_CASE("the entropy of edge states is right, and within its estimate") {
  const Dense<double> h = flake(9, 30);
  const double exact = hermitian_eigenpairs(h).values.unaryExpr([](double e) { return fermi_entropy(e / 1e-7); }).sum();
  const auto result =
      compute_density(matrix_problem(h), {.filling = Mu{0}, .temperature = 1e-7, .density_matrix = false});
  CHECK(std::abs(result.entropy.value() - exact) <= result.entropy_error.value() + 1e-8);
  CHECK(result.entropy_error.value() < 1e-6 * 135);
}

TEST_CASE("white noise at a temperature keeps the promise through the rough projector") {
  for (const std::uint64_t seed : {1, 2, 3}) {
    const RealVector noise = 170 * random_vectors<double>(600, 1, seed);
    const GridProblem problem{{{600}, {6}}, {noise.begin(), noise.end()}};
    const auto result = compute_density(
        problem,
        {.filling = States{3}, .tolerance = 1e-3, .temperature = 2, .method = Method::sp2, .basis = Basis::coiflet});
    check_promise(result, exact_by_count(dense_of(problem), 3, 2), 1e-3, cell_volume(problem.grid));
  }
}

TEST_CASE("the band energy keeps the promise under a wall") {
  for (const auto& [wall, method] : {std::pair{1e6, Method::sp2}, {1e6, Method::contour}, {1e10, Method::automatic}}) {
    const GridProblem box = walled_box(wall);
    for (const double kt : {0.0, 10.0}) {
      CAPTURE_BINDING(wall);
      CAPTURE(kt);
      const auto exact = exact_under_wall(box, [kt](Index, double e) { return fermi((e - 60) / (kt + 1e-9)); });
      check_promise(compute_density(box, {.filling = Mu{60}, .tolerance = 1e-3, .temperature = kt, .method = method}),
                    exact, 1e-3, cell_volume(box.grid));
    }
  }
}

TEST_CASE("where only rounding forbids the energy, the density comes with a warning and a true error") {
  const GridProblem box = walled_box(1e10);
  const auto exact = exact_under_wall(box, [](Index k, double) { return k < 3 ? 1 : 0; });
  const auto result = compute_density(box, {.filling = States{3}, .tolerance = 1e-5, .method = Method::contour});
  CHECK(relative_error(result.density, exact.density / cell_volume(box.grid)) <= 1e-5);
  CHECK(result.warning.find("band energy") != std::string::npos);
  CHECK(std::abs(result.band_energy - exact.band_energy) <= result.energy_error);
}

TEST_CASE("a refusal beside a wall names the wall") {
  CHECK_REFUSED(ToleranceError, "cap the potential", compute_density(walled_box(1e27), {.filling = States{2}}));
}

TEST_CASE("a partly filled donor level is found by the recursion") {
  Dense<double> h = insulator<double>(100, 1, 4);
  h(100, 100) -= 0.3;
  for (const double states : {100.5, 100.1}) {
    check_promise(
        compute_density(matrix_problem(h), {.filling = States{states}, .temperature = 1e-4, .method = Method::sp2}),
        exact_by_count(h, states, 1e-4), 1e-6);
  }
}

TEST_CASE_TEMPLATE("an unnormalised basis is scaled, and the promise holds in the caller's own", Scalar, double,
                   Complex) {
  const Dense<Scalar> h = insulator<Scalar>(60, 1, 5);
  const Dense<Scalar> s = Dense<Scalar>::Identity(120, 120) + 0.3 * insulator<Scalar>(60, 0, 6);
  const RealVector norms = (5 * random_vectors<double>(120, 1, 7)).array().exp();
  const auto scaled = [](const Dense<Scalar>& matrix, const RealVector& by) -> Dense<Scalar> {
    return by.asDiagonal() * matrix * by.asDiagonal();
  };
  Exact<Scalar> exact = exact_lowest(h, 60, s);
  exact.projector = scaled(exact.projector, norms.cwiseInverse());
  for (const Method method : {Method::sp2, Method::contour, Method::dense, Method::subspace}) {
    CAPTURE(name(method));
    const auto result = compute_density(matrix_problem(scaled(h, norms), scaled(s, norms)),
                                        {.filling = States{60}, .method = method, .energy_matrix = true});
    check_promise(result, exact, 1e-6);
    CHECK(relative_error(dense_of(result.energy_matrix), scaled(exact.energy_matrix, norms.cwiseInverse())) < 1e-4);
  }
}

TEST_CASE("eigs under auto finds the levels under a wall, which LAPACK blurs") {
  const GridProblem box = walled_box(1e10);
  const auto found = compute_eigenpairs(matrix_problem(dense_of(box)), EigenOptions<double>{.count = 3});
  CHECK(found.converged);
  CHECK(relative_error(found.eigenvalues, exact_under_wall(box, [](Index, double) { return 0; }).values.head(3)) <
        1e-9);
}

TEST_CASE("a resolvent that MINRES cannot reach is an error") {
  const GridProblem problem = wells({20, 18}, 2, 50, 0.1, 1);
  const GridHamiltonian grid(problem);
  const Vectors<double> b = random_vectors<double>(360, 1, 1);
  CHECK_REFUSED(ToleranceError, "MINRES", grid_resolvent(grid, -20, 50, 1e-9, 3)(b));
  const Vectors<double> x = grid_resolvent(grid, -20, 50, 1e-9)(b);
  CHECK(relative_error<double>(grid.apply(x) + 20 * x, b) < 1e-7);
}

TEST_SUITE_END();
}  // namespace rholet::test

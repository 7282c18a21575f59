// compute_density on matrices, against LAPACK.
#include <algorithm>
#include <numbers>
#include <random>

#include "rholet/io/files.hpp"
#include "solver/projector/levels/occupation.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
namespace {

constexpr std::array all_methods = {Method::sign, Method::sp2, Method::contour, Method::dense, Method::subspace};

template <class Scalar>
Dense<Scalar> banded_overlap(Index cells, double condition, std::uint64_t seed) {
  const Dense<Scalar> hopping = insulator<Scalar>(cells, 0, seed);
  const RealVector values = hermitian_eigenpairs(hopping).values;
  const double span = values[2 * cells - 1] - values[0];
  return (hopping + (span / (condition - 1) - values[0]) * Dense<Scalar>::Identity(2 * cells, 2 * cells)) / span;
}

MatrixProblem<double> diagonal_problem(const std::vector<double>& values) {
  return matrix_problem<double>(RealVector::Map(values.data(), std::ssize(values)).asDiagonal());
}

}  // namespace

TEST_SUITE_BEGIN("density");

TEST_CASE("the dense method gives the free electrons' known density and energy") {
  constexpr Index n = 40;
  const GridProblem free{{{n}, {n}, Boundary::dirichlet}, std::vector<double>(n), 1, 2};
  const auto result = compute_density(free, {.filling = Mu{2}, .method = Method::dense});
  CHECK(relative_error(result.density, RealVector::Constant(n, 0.5)) < 1e-14);
  CHECK(result.band_energy == doctest::Approx(n + 1 - 1 / std::sin(std::numbers::pi / (2 * n + 2))).epsilon(1e-13));
}

TEST_CASE_TEMPLATE("every method keeps the promise, with W, the edges and an overlap", Scalar, double, Complex) {
  const Dense<Scalar> s = banded_overlap<Scalar>(70, 5, 2);
  const Dense<Scalar> h = insulator<Scalar>(70, 0.8, 1) - 0.7 * s;
  for (const Dense<Scalar>& overlap : {Dense<Scalar>(), s}) {
    const Exact<Scalar> exact = exact_lowest(h, 70, overlap);
    const double gap = exact.values[70] - exact.values[69];
    for (const Method method : all_methods) {
      for (const Format format : {Format::blocks, Format::psvd}) {
        if (format == Format::psvd && method != Method::sp2) continue;
        CAPTURE(name(method));
        const auto result = compute_density(
            matrix_problem(h, overlap),
            {.filling = States{70}, .method = method, .format = format, .check = true, .energy_matrix = true});
        check_promise(result, exact, 1e-6);
        CHECK(relative_error(dense_of(result.energy_matrix), exact.energy_matrix) < 5e-6);
        CHECK(result.band_energy == doctest::Approx(exact.band_energy).epsilon(1e-6));
        CHECK(std::abs(result.homo.value() - exact.values[69]) + std::abs(result.lumo.value() - exact.values[70]) <
              0.05 * gap);
        CHECK(Interval{exact.values[69], exact.values[70]}.contains(result.mu));
        CHECK(result.check.value().method != method);
      }
    }
  }
}

TEST_CASE("seeded gaps, scales, shifts and tolerances: H -> aH + bS leaves P alone, and the estimate holds") {
  for (std::uint64_t seed = 0; seed < 48; ++seed) {
    CAPTURE(seed);
    const Eigen::ArrayXd dice = random_vectors<double>(5, 1, seed).array() / std::sqrt(12.0) + 0.5;
    const Dense<double> s =
        seed % 3 == 0 ? banded_overlap<double>(150, std::pow(10, 0.3 + 2 * dice[0]), seed) : Dense<double>();
    // Odd seeds are too wide for inertia, so the recursion must find the gap itself.
    const Dense<double> h = insulator<double>(150, std::pow(10, 0.7 - 2.5 * dice[1]), seed) +
                            (seed % 2 == 0 ? 0 : 1e-3) * decaying_matrix<double>(300, 1.5, seed);
    Exact<double> exact = exact_lowest(h, 150, s);
    const double a = std::pow(10, 12 * dice[2] - 6);
    const double b = a * 200 * (dice[3] - 0.5);
    const double tolerance = std::pow(10, -2 - 6 * dice[4]);
    const Filling filling = seed % 4 < 2
                                ? Filling(States{150})
                                : Mu{a * std::lerp(exact.values[149], exact.values[150], 0.1 + 0.8 * dice[0]) + b};
    const auto problem = matrix_problem<double>(a * h + b * (s.size() > 0 ? s : Dense<double>::Identity(300, 300)), s);
    exact.values = a * exact.values.array() + b;
    exact.band_energy = exact.values.head(150).sum();
    check_promise(compute_density(problem, {.filling = filling,
                                            .tolerance = tolerance,
                                            .method = std::array{Method::sign, Method::sp2, Method::sp2, Method::sign,
                                                                 Method::contour}[seed % 5]}),
                  exact, tolerance);
  }
}

TEST_CASE("the density keeps its estimate where a small overlap makes P far larger than PS") {
  for (const std::uint64_t seed : {120, 375, 690}) {
    CAPTURE(seed);
    const Dense<double> s = banded_overlap<double>(150, 1000, seed);
    Dense<double> h = insulator<double>(150, 1, seed);
    h(5, 5) = h(36, 36) = -4;
    check_promise(
        compute_density(matrix_problem(h, s), {.filling = States{2}, .tolerance = 1e-3, .method = Method::sign}),
        exact_lowest(h, 2, s), 1e-3);
  }
}

TEST_CASE("P is idempotent and commutes with H") {
  const Dense<double> h = insulator<double>(200, 1, 3);
  for (const bool scaled : {true, false}) {
    const Dense<double> p =
        dense_of(compute_density(matrix_problem(h),
                                 {.filling = Mu{0}, .tolerance = 1e-9, .method = Method::sign, .scaled = scaled})
                     .density_matrix);
    CHECK(relative_error<double>(p * p, p) < 1e-9);
    CHECK(relative_error<double>(h * p, p * h) < 4e-9);
  }
}

TEST_CASE("an overlap with condition 1e6 is fine, and one that is not definite is named") {
  const Dense<double> s = banded_overlap<double>(60, 1e6, 4);
  const Dense<double> h = insulator<double>(60, 1, 5) + 3 * Dense<double>::Identity(120, 120);
  const Dense<double> identity = Dense<double>::Identity(120, 120);
  for (const auto& [method, tolerance] :
       {std::pair{Method::sign, 1e-6}, {Method::sp2, 1e-6}, {Method::contour, 1e-3}}) {
    CAPTURE_BINDING(tolerance);
    check_promise(
        compute_density(matrix_problem(h, s), {.filling = States{30}, .tolerance = tolerance, .method = method}),
        exact_lowest(h, 30, s), tolerance);
  }
  const double least = hermitian_eigenpairs(s).values[0];
  for (const Method method : all_methods) {
    for (const double lowered : {least, least + 1e-7, 0.3}) {
      CHECK_REFUSED(InputError, "positive definite",
                    compute_density(matrix_problem<double>(h, s - lowered * identity),
                                    {.filling = States{30}, .method = method}));
    }
  }
}

TEST_CASE("a real molecule gives its known energy, in any order of its rows and at about the same cost") {
  const auto read = [](const char* name) {
    return dense_from_csr(std::get<0>(read_matrix(std::string(RHOLET_EXAMPLES "/data/") + name)));
  };
  const Dense<double> h = read("alkane50_H.mtx.gz");
  const Dense<double> s = read("alkane50_S.mtx.gz");
  Ordering shuffle = positions_of({}, h.rows());
  std::shuffle(shuffle.begin(), shuffle.end(), std::mt19937(h.size()));
  const DensityOptions options{.filling = Electrons{302}, .tolerance = 1e-4, .method = Method::sp2};
  const auto plain = compute_density(matrix_problem(h, s), options);
  const auto shuffled = compute_density(matrix_problem<double>(h(shuffle, shuffle), s(shuffle, shuffle)), options);
  CHECK(plain.band_energy == doctest::Approx(2 * -82.19742712237647).epsilon(1e-5));
  CHECK(plain.states == doctest::Approx(151).epsilon(1e-5));
  CHECK(relative_error<double>(dense_of(shuffled.density_matrix),
                               2 * exact_lowest(h, 151, s).projector(shuffle, shuffle)) < shuffled.error_estimate);
  CHECK(shuffled.flops < 1.5 * plain.flops);
}

TEST_CASE("empty and full fillings work, and degenerate or fractional ones point to a temperature") {
  const auto problem = diagonal_problem({-1, 0, 0, 1});
  for (const Method method : all_methods) {
    CAPTURE(name(method));
    const auto solve = [&](Filling filling) {
      return compute_density(problem, {.filling = filling, .method = method});
    };
    for (const auto& [filling, states] : std::vector<std::pair<Filling, double>>{
             {States{0}, 0}, {Mu{-9}, 0}, {States{4}, 4}, {Mu{9}, 4}, {Electrons{6}, 3}}) {
      CHECK(solve(filling).states == doctest::Approx(states).epsilon(1e-6));
    }
    CHECK_REFUSED(ToleranceError, "no gap", solve(States{2}));
    CHECK_REFUSED(ToleranceError, "a temperature", solve(Mu{0}));
    CHECK_REFUSED(InputError, "a temperature", solve(Electrons{3}));
    CHECK_REFUSED(InputError, "from 0 to the size", solve(States{5}));
    CHECK(compute_density(diagonal_problem({0}), {.filling = Mu{1}, .method = method}).states == doctest::Approx(1));
  }
}

TEST_CASE("the survey itself refuses a degenerate level, and a metal before it fills the memory") {
  const Dense<double> rotation = hermitian_eigenpairs(decaying_matrix<double>(60, 99, 6)).vectors;
  RealVector values = RealVector::LinSpaced(60, -1, 1);
  values[30] = values[29];
  const auto problem = matrix_problem<double>(rotation * values.asDiagonal() * rotation.transpose());
  CHECK_REFUSED(ToleranceError, "no gap", compute_density(problem, {.filling = States{30}, .method = Method::sp2}));
  CHECK_REFUSED(ToleranceError, "no gap",
                compute_density(problem, {.filling = Mu{values[30]}, .method = Method::sign}));
  CHECK(compute_density(problem, {.filling = Mu{-1.001}, .method = Method::sign}).states == 0);

  // A sheet is too wide for the inertia, so this filling does reach the survey.
  const GridProblem metal{{{60, 61}, {60, 61}, Boundary::dirichlet}, std::vector<double>(3660), 1, 2};
  std::string stage;
  const Control small{.memory_limit = 2e8,
                      .progress = [&stage](const Progress& now) { return stage = now.stage, true; }};
  CHECK_REFUSED(
      ToleranceError, "filling in",
      compute_density(metal, {.filling = Mu{3}, .method = Method::sign, .basis = Basis::grid, .control = small}));
  CHECK(stage == "gap");
}

TEST_CASE_TEMPLATE("a temperature gives the Fermi matrix, the entropy and mu, from hot to frozen", Scalar, double,
                   Complex) {
  const Dense<Scalar> h = insulator<Scalar>(50, 0.1, 7);
  for (const Dense<Scalar>& s : {Dense<Scalar>(), banded_overlap<Scalar>(50, 4, 8)}) {
    for (const auto& [kt, states] : {std::pair{30.0, 70.0}, {0.05, 33.3}, {0.05, 0.01}, {1e-4, 20.5}, {1e-200, 50.0}}) {
      for (const Method method : {Method::sp2, Method::contour, Method::dense, Method::subspace}) {
        CAPTURE_BINDING(kt);
        CAPTURE(name(method));
        const auto result =
            compute_density(matrix_problem(h, s), {.filling = States{states}, .temperature = kt, .method = method});
        const RealVector values = hermitian_eigenpairs(h, s).values;
        const auto sum = [&, kt = kt](double mu, double (*term)(double)) {
          return values.unaryExpr([&](double e) { return term((e - mu) / kt); }).sum();
        };
        const double mu =
            rising_root([&, states = states](double level) { return sum(level, fermi) - states; }, {-1e3, 1e3});
        check_promise(
            result, exact_filling<Scalar>(h, s, [mu, kt = kt](Index, double e) { return fermi((e - mu) / kt); }), 1e-6);
        CHECK(result.entropy.value() == doctest::Approx(sum(mu, fermi_entropy)).epsilon(1e-5));
      }
    }
  }
}

TEST_CASE("a split gives the same P, for mu of either sign") {
  Dense<double> h = insulator<double>(90, 1, 9);
  for (Index i = 1; i < 180; i += 6) h(i, i) -= 20;
  for (const double shift : {-3.0, 40.0}) {
    const Dense<double> shifted = h + shift * Dense<double>::Identity(180, 180);
    const auto solve = [&](double split) {
      return compute_density(matrix_problem(shifted), {.filling = Mu{shift}, .method = Method::sign, .split = split});
    };
    for (const double split : {-99.0, -10.0, -0.1})
      check_promise(solve(split + shift), exact_lowest(shifted, 90), 1e-6);
    CHECK_REFUSED(InputError, "below mu", solve(shift + 1));
  }
}

TEST_CASE("P applies to vectors and comes back on a pattern, in every form") {
  const Dense<Complex> h = insulator<Complex>(130, 0.3, 10);
  const auto problem = matrix_problem(h);
  const Dense<Complex> exact = 2 * exact_lowest(h, 130).projector;
  const Dense<Complex> x = random_vectors<Complex>(260, 3, 11);
  for (DensityOptions options : std::vector<DensityOptions>{{.method = Method::sp2},
                                                            {.low_rank = true},
                                                            {.format = Format::psvd},
                                                            {.method = Method::dense},
                                                            {.method = Method::contour}}) {
    options.filling = Electrons{260};
    const auto result = compute_density(problem, options);
    REQUIRE(result.low_rank_ratio.has_value() == options.low_rank);
    if (options.low_rank) CHECK(result.low_rank_ratio.value() > 1.2);
    const std::vector<Complex> product = result.density_matrix.apply({x.data(), 780});
    CHECK(relative_error<Complex>(Dense<Complex>::Map(product.data(), 260, 3), exact * x) < 2e-6);
    CsrMatrix<Complex> on_pattern = problem.hamiltonian;
    on_pattern.values = result.density_matrix.on_pattern(on_pattern);
    CHECK(relative_error<Complex>(dense_from_csr(on_pattern), (h.array() != 0.0).select(exact, 0)) < 2e-6);
    CHECK_REFUSED(InputError, "not asked for", result.energy_matrix.to_csr());
  }
}

TEST_CASE("a warm start saves the survey, and a stale one does no harm") {
  const Dense<double> h = insulator<double>(200, 1, 12) + 0.01 * decaying_matrix<double>(400, 1.5, 13);
  DensityOptions options{.filling = Mu{0.1}, .method = Method::sp2};
  // A gap this narrow does not show in the sketch.
  const auto narrow =
      matrix_problem<double>(insulator<double>(200, 0.02, 12) + 1e-4 * decaying_matrix<double>(400, 1.5, 13));
  const auto cold = compute_density(narrow, {.filling = States{200}, .method = Method::sp2});
  const auto warm =
      compute_density(narrow, {.filling = States{200}, .method = Method::sp2, .warm_start = cold.warm_start});
  CHECK(warm.multiplications < cold.multiplications - 8);
  options.warm_start = compute_density(matrix_problem(h), options).warm_start;
  for (const double impurity : {0.7, 1.0, 1.3, 2.0}) {
    Dense<double> changed = h;
    changed(51, 51) += impurity;
    const Index states = (hermitian_eigenpairs(changed).values.array() < 0.1).count();
    check_promise(compute_density(matrix_problem(changed), options), exact_lowest(changed, states), 1e-6);
  }
}

TEST_CASE("auto sends a small or full problem to LAPACK, and a long sparse one elsewhere") {
  CHECK(compute_density(matrix_problem(insulator<double>(20, 1, 1)), {.filling = Mu{0}}).method == Method::dense);
  CHECK(compute_density(matrix_problem(decaying_matrix<double>(400, 99, 1)), {.filling = States{200}}).method ==
        Method::dense);
  const auto ring = matrix_problem(insulator<double>(900, 2, 1));
  CHECK(compute_density(ring, {.filling = Mu{0}}).method == Method::sp2);
  CHECK(compute_density(ring, {.filling = Mu{0}, .density_matrix = false}).method == Method::contour);
}

TEST_CASE("a tolerance past double precision is refused, and so are senseless options") {
  const auto problem = matrix_problem(insulator<double>(40, 0.01, 1));
  for (const Method method : all_methods)
    CHECK_THROWS_AS(compute_density(problem, {.filling = Mu{0}, .tolerance = 1e-16, .method = method}), ToleranceError);
  CHECK_REFUSED(InputError, "no filling", compute_density(problem, {}));
  CHECK_REFUSED(InputError, "between 0 and 1", compute_density(problem, {.filling = Mu{0}, .tolerance = 0}));
  CHECK_REFUSED(InputError, "needs a potential", compute_density(problem, {.filling = Mu{0}, .basis = Basis::coiflet}));
  CHECK_REFUSED(
      ResourceError, "GB of memory",
      compute_density(problem, {.filling = Mu{0}, .method = Method::dense, .control = {.memory_limit = 1000}}));
}

TEST_SUITE_END();
}  // namespace rholet::test

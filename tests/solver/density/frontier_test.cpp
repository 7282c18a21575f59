// Deflation and the polynomial, against LAPACK.
#include "algebra/matrix/chebyshev_operator.hpp"
#include "solver/methods/polynomial/series_plan.hpp"
#include "solver/projector/chebyshev_fit.hpp"
#include "solver/projector/levels/occupation.hpp"
#include "solver/solve/pipeline.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
namespace {

constexpr Index rod_side = 4, rod_length = 24, rod_sites = rod_length * rod_side * rod_side;

/// The bonds of a periodic rod. Complex ones carry a magnetic field.
template <class Scalar>
Dense<Scalar> rod_bonds() {
  Dense<Scalar> bonds = Dense<Scalar>::Zero(rod_sites, rod_sites);
  for (Index site = 0; site < rod_sites; ++site) {
    const Index plane = rod_side * rod_side;
    Scalar phase = 1;
    if constexpr (is_complex<Scalar>) phase = std::polar(1.0, 0.7 * as_real(site % plane / rod_side));
    bonds(site, (site + plane) % rod_sites) = 1;
    bonds(site, site / plane * plane + (site + rod_side) % plane) = 1;
    bonds(site, site / rod_side * rod_side + (site + 1) % rod_side) = phase;
  }
  return bonds + bonds.adjoint();
}

/// An ionic crystal with a gap of 4. Six of its filled sites are raised, to put a level each into the gap, and these
/// lie `splitting` apart.
template <class Scalar>
Dense<Scalar> crystal_with_defects(double splitting) {
  Dense<Scalar> h = -0.6 * rod_bonds<Scalar>();
  for (Index site = 0; site < rod_sites; ++site)
    h(site, site) = (site / rod_side / rod_side + site / rod_side + site) % 2 == 0 ? -2 : 2;
  for (Index k = 0; k < 6; ++k) h(k * rod_sites / 6, k * rod_sites / 6) = 1 + splitting * as_real(k);
  return h;
}

template <class Scalar>
Exact<Scalar> exact_for_count(const Dense<Scalar>& h, const Dense<Scalar>& s, double states, double kt) {
  Exact<Scalar> cold = exact_lowest(h, std::llround(states), s);
  if (kt == 0) return cold;
  const auto excess = [&](double mu) { return cold.values.unaryExpr(Occupation(mu, kt)).sum() - states; };
  const Occupation occupation(rising_root(excess, {-10, 10}), kt);
  return exact_filling<Scalar>(h, s, [&](Index, double level) { return occupation(level); });
}

template <class Scalar>
void check_frontier(const DensityResult<Scalar>& result, const Exact<Scalar>& exact, const Dense<Scalar>& h,
                    const Dense<Scalar>& s, Index filled) {
  REQUIRE(result.frontier.size() >= 6);
  const auto u = Dense<Scalar>::Map(result.frontier_orbitals.data(), result.n, std::ssize(result.frontier));
  const Dense<Scalar> su = s.size() > 0 ? Dense<Scalar>(s * u) : u;
  CHECK((u.adjoint() * su - Dense<Scalar>::Identity(u.cols(), u.cols())).norm() < 1e-10);
  for (Index k = 0; k < u.cols(); ++k) {
    const auto [energy, occupation, residual] = result.frontier[k];
    Index nearest = 0;
    CHECK((exact.values.array() - energy).abs().minCoeff(&nearest) <= residual + 1e-12);
    CHECK(std::abs(occupation - exact.occupations[nearest]) < 1e-4);
    CHECK((h * u.col(k) - energy * su.col(k)).norm() <= 1.001 * residual * su.col(k).norm() + 1e-12);
  }
  CHECK(std::abs(result.homo.value() - exact.values[filled - 1]) < 1e-6);
  CHECK(std::abs(result.lumo.value() - exact.values[filled]) < 1e-6);
}

template <class Scalar>
void check_defects(bool has_overlap, double splitting, double kt) {
  const Dense<Scalar> h = crystal_with_defects<Scalar>(splitting);
  Dense<Scalar> s;
  if (has_overlap) s = Dense<Scalar>::Identity(rod_sites, rod_sites) + 0.03 * rod_bonds<Scalar>();
  const Index filled = rod_sites / 2 - 2;
  const Exact<Scalar> exact = exact_for_count(h, s, as_real(filled), kt);
  for (const Method method : {Method::deflation, Method::polynomial}) {
    DensityOptions options{.filling = States{as_real(filled)},
                           .temperature = kt,
                           .method = method,
                           .energy_matrix = true,
                           .frontier = true};
    for (const double tolerance : {1e-3, 1e-7}) {
      CAPTURE(name(method));
      CAPTURE(tolerance);
      options.tolerance = tolerance;
      const auto result = compute_density(matrix_problem(h, s), options);
      check_promise(result, exact, tolerance);
      CHECK(result.error_is_measured);
      CHECK(relative_error(dense_of(result.energy_matrix), exact.energy_matrix) < 10 * tolerance);
      check_frontier(result, exact, h, s, filled);
      options.warm_start = result.warm_start;
    }
  }
}

/// A loop whose changes die away, and then one that is too large for a correction.
template <class Scalar>
void check_corrected_defects(bool has_overlap, double kt) {
  Dense<Scalar> h = crystal_with_defects<Scalar>(0.01);
  const Dense<Scalar> identity = Dense<Scalar>::Identity(rod_sites, rod_sites);
  const Dense<Scalar> s = has_overlap ? Dense<Scalar>(identity + 0.03 * rod_bonds<Scalar>()) : Dense<Scalar>();
  const Index filled = rod_sites / 2 - 2;
  DensityOptions options{.filling = States{as_real(filled)}, .tolerance = 1e-5, .temperature = kt, .frontier = true};
  int cycle = 0;
  for (const double change : {0.0, 0.02, 5e-4, 1e-4, 0.0, 1e-6, 0.05}) {
    CAPTURE(change);
    h.diagonal() += change * random_vectors<double>(rod_sites, 1, ++cycle).template cast<Scalar>();
    h += 0.3 * (has_overlap ? s : identity);
    const auto result = detailed_density<Scalar>(matrix_problem(h, s), options);
    const Exact<Scalar> exact = exact_for_count(h, s, as_real(filled), kt);
    check_promise(result, exact, options.tolerance);
    check_frontier(result, exact, h, s, filled);
    CHECK(result.stage_seconds.contains("recursion") == (cycle <= 2 || change > 0.01));
    options.warm_start = result.warm_start;
  }
}

template <class Scalar>
void check_series_kernel(int bytes) {
  const CsrMatrix<Scalar> matrix = csr_from_dense(decaying_matrix<Scalar>(301, 3, 2));
  const Interval range = gershgorin_bounds(matrix);
  const RealVector series = random_vectors<double>(9, 1, 3);
  const Apply<Scalar> plain = [&](const Vectors<Scalar>& x) { return apply_sparse(matrix, x); };
  for (const auto& [precision, accuracy] : {std::pair(Precision::single, 1e-5), {Precision::full, 1e-13}}) {
    const auto polynomials = chebyshev_operator(matrix, range, precision, bytes);
    // Unit vectors leave most rows without an addend.
    for (const Vectors<Scalar>& x :
         {random_vectors<Scalar>(301, 53, 4), Vectors<Scalar>(Vectors<Scalar>::Identity(301, 53))}) {
      const Dense<Scalar> exact =
          clenshaw<Vectors<Scalar>>(plain, range, series.size(), [&](Index k) { return series[k] * x; });
      CHECK(relative_error<Scalar>(polynomials->apply(series, x), exact) < accuracy);
      CHECK(relative_error<double>(series.transpose() * polynomials->moments(x, series.size(), [](double) {}),
                                   x.conjugate().cwiseProduct(exact).real().colwise().sum()) < accuracy);
    }
  }
}

/// Runs of one to seven rows share their columns, so the kernel meets groups of every height.
template <class Scalar>
void check_groups_and_half_precision(int bytes) {
  constexpr Index size = 600;
  std::vector<Index> atom_of;
  for (Index atom = 0; std::ssize(atom_of) < size; ++atom) atom_of.insert(atom_of.end(), 1 + atom % 7, atom);
  const Dense<Scalar> half = random_vectors<Scalar>(size, size, 2);
  Dense<Scalar> h = half + half.adjoint();
  for (Index i = 0; i < size; ++i) {
    for (Index j = 0; j < size; ++j) h(i, j) *= i == j || std::abs(atom_of[i] - atom_of[j]) == 3 ? 1 : 0;
  }
  const CsrMatrix<Scalar> matrix = csr_from_dense(h);
  const Interval range = gershgorin_bounds(matrix);
  const RealVector series = kaiser_step(range, {-0.05 * range.width(), 0}, 60);
  const auto polynomials = chebyshev_operator(matrix, range, Precision::single, bytes);
  for (const double scale : {1e-9, 1e7}) {  // beyond the range of half precision
    const Vectors<Scalar> x = scale * random_vectors<Scalar>(size, 50, 4);
    const Dense<Scalar> exact = clenshaw<Vectors<Scalar>>([&](const auto& y) { return apply_sparse(matrix, y); }, range,
                                                          series.size(), [&](Index k) { return series[k] * x; });
    CHECK(relative_error<Scalar>(polynomials->apply(series, x), exact) < 2e-6);
    CHECK(relative_error<Scalar>(polynomials->apply_roughly(series, x, 5), exact) < 5e-4);
    CHECK(relative_error<Scalar>(polynomials->apply_roughly(series, x, 40), exact) < 2e-5);
  }
}

void check_series_kernels(int bytes) {
  check_series_kernel<double>(bytes);
  check_series_kernel<Complex>(bytes);
  check_groups_and_half_precision<double>(bytes);
  check_groups_and_half_precision<Complex>(bytes);
}

}  // namespace

TEST_CASE("the portable series kernel is the plain recurrence" * doctest::test_suite("kernel_portable")) {
  check_series_kernels(16);
}
#ifdef __x86_64__
TEST_CASE("the AVX2 series kernel is the plain recurrence" * doctest::test_suite("kernel_avx2") *
          doctest::skip(!__builtin_cpu_supports("avx2"))) {
  check_series_kernels(32);
}
TEST_CASE("the AVX-512 series kernel is the plain recurrence" * doctest::test_suite("kernel_avx512") *
          doctest::skip(!__builtin_cpu_supports("avx512f"))) {
  check_series_kernels(64);
}
#endif

TEST_SUITE_BEGIN("density");

TEST_CASE_TEMPLATE("terms that sweep together over a large matrix give the plain series", Scalar, double, Complex) {
  constexpr std::int32_t size = 60000;
  const Vectors<Scalar> values = random_vectors<Scalar>(size, 2, 1);
  std::vector<Entry<Scalar>> entries;
  for (std::int32_t row = 0; row < size; ++row) {
    entries.push_back({row, (row + 1) % size, values(row, 0)});
    entries.push_back({row, (row + 1500) % size, values(row, 1)});
  }
  const auto matrix = make_canonical(csr_from_entries<Scalar>(size, entries, Triangles::one), "H");
  const Interval range = gershgorin_bounds(matrix);
  const RealVector series = random_vectors<double>(30, 1, 3);
  const Dense<Scalar> exact = clenshaw<Vectors<Scalar>>([&](const auto& x) { return apply_sparse(matrix, x); }, range,
                                                        series.size(), [&](Index k) { return series[k] * values; });
  const auto polynomials = chebyshev_operator(matrix, range, Precision::full, 64, /*cache_bytes=*/0);
  CHECK(relative_error<Scalar>(polynomials->apply(series, values), exact) < 1e-13);
  CHECK(relative_error<double>(series.transpose() * polynomials->moments(values, series.size(), [](double) {}),
                               values.conjugate().cwiseProduct(exact).real().colwise().sum()) < 1e-12);
}

namespace {

/// 100,000 levels in two bands of unlike widths, which are densest at the gap.
CsrMatrix<double> two_bands(double upper_width) {
  constexpr std::int32_t size = 100000;
  std::vector<Entry<double>> entries;
  for (std::int32_t row = 0; row < size; ++row) {
    const double depth = square(as_real(row) / size);
    entries.push_back({row, row, row % 2 == 0 ? -0.5 - 3 * depth : 0.5 + upper_width * depth});
  }
  return make_canonical(csr_from_entries<double>(size, entries, Triangles::one), "H");
}

SeriesPlan half_filled_plan(const CsrMatrix<double>& matrix, bool has_failed) {
  Context context;
  return plan_series(matrix, {.target = {.states = as_real(matrix.size) / 2}}, 1e-2, has_failed, context);
}

}  // namespace

TEST_CASE("a short series knows the error of its trace to far under one state, in a large system too") {
  const auto matrix = two_bands(8);
  for (const bool has_failed : {false, true}) {
    const SeriesPlan plan = half_filled_plan(matrix, has_failed);
    double error = 0;
    for (const double level : matrix.values) error += series_at(plan.series, plan.range, level) - (level < 0 ? 1 : 0);
    CHECK(std::abs(error) > 1);
    CHECK(std::abs(plan.trace_error - error) < 0.05);  // the count of states needs 0.3
  }
}

TEST_CASE("a window keeps clear of a dense band, whose states would each cost the sketch a vector") {
  const auto matrix = two_bands(22);
  const auto passed = [&](bool has_failed) {
    const SeriesPlan plan = half_filled_plan(matrix, has_failed);
    const RealVector filter = window_filter(plan.window.value(), plan.range);
    double sum = 0;
    for (const double level : matrix.values) sum += square(series_at(filter, plan.range, level) / tuning::bump_cut);
    return sum;
  };
  CHECK(passed(true) > 200);
  CHECK(passed(false) < 48);
}

TEST_CASE("levels a thousandth of the gap apart are taken one by one") {
  check_defects<double>(false, 0.005, 0);
  check_defects<Complex>(true, 0.005, 0.01);
}

TEST_CASE("a degenerate level in the gap is shared at a temperature, and refused without one") {
  const Dense<double> h = crystal_with_defects<double>(0);
  const double states = as_real(rod_sites) / 2 - 2;
  const auto exact = exact_for_count<double>(h, {}, states, 0.02);
  for (const Method method : {Method::deflation, Method::polynomial}) {
    const auto result =
        compute_density(matrix_problem(h), {.filling = States{states}, .temperature = 0.02, .method = method});
    check_promise(result, exact, 1e-6);
    const Eigen::ArrayXd f = exact.occupations.array().max(1e-300).min(1 - 1e-16);
    CHECK(std::abs(result.entropy.value() + (f * f.log() + (1 - f) * (1 - f).log()).sum()) < 1e-4);
    const Dense<double> flat = RealVector::LinSpaced(8, 0, 3.5).array().floor().matrix().asDiagonal();
    CHECK_REFUSED(ToleranceError, "gap",
                  compute_density(matrix_problem(flat), {.filling = States{3}, .method = method}));
  }
}

TEST_CASE("probing gives P and W on the pattern, for a hot metal and for a gap") {
  Dense<double> metal = -rod_bonds<double>();
  metal.diagonal() = random_vectors<double>(rod_sites, 1, 8);
  for (const auto& [h, states, kt] : {std::tuple(metal, 150.5, 0.4), {crystal_with_defects<double>(0.1), 190.0, 0.0}}) {
    const auto exact = exact_for_count<double>(h, {}, states, kt);
    const auto result = compute_density(matrix_problem(h), {.filling = States{states},
                                                            .tolerance = 1e-4,
                                                            .temperature = kt,
                                                            .method = Method::polynomial,
                                                            .energy_matrix = true,
                                                            .on_pattern = true});
    const Dense<double> pattern = (h.array() != 0).cast<double>();
    CHECK(result.error_is_measured);
    CHECK(relative_error<double>(dense_of(result.density_matrix), exact.projector.cwiseProduct(pattern)) <
          result.error_estimate);
    CHECK(relative_error<double>(dense_of(result.energy_matrix), exact.energy_matrix.cwiseProduct(pattern)) < 1e-3);
    CHECK(std::abs(result.band_energy - exact.band_energy) < result.energy_error);
    CHECK(std::abs(result.states - states) < 1e-4 * states);
  }
}

TEST_CASE("both take an empty and a full filling") {
  const Dense<double> h = decaying_matrix<double>(40, 3, 1);
  for (const Method method : {Method::deflation, Method::polynomial}) {
    CHECK(compute_density(matrix_problem(h), {.filling = States{0}, .method = method}).states == 0);
    check_promise(compute_density(matrix_problem(h), {.filling = States{40}, .method = method}), exact_lowest(h, 40),
                  1e-6);
  }
}

TEST_CASE("deflation's energy error holds where the error of P has a low rank") {
  for (int seed = 1; seed <= 20; ++seed) {
    const Dense<double> h = decaying_matrix<double>(40, 3, seed);
    for (const Index states : {39, 40}) {
      const auto result = compute_density(
          matrix_problem(h), {.filling = States{static_cast<double>(states)}, .method = Method::deflation});
      CHECK(std::abs(result.band_energy - exact_lowest(h, states).band_energy) <= result.energy_error);
    }
  }
}

TEST_CASE("the frontier orbitals need a method that finds them") {
  const auto problem = matrix_problem(crystal_with_defects<double>(0.1));
  CHECK(compute_density(problem, {.filling = States{190}, .frontier = true}).method == Method::deflation);
  CHECK_REFUSED(InputError, "frontier",
                compute_density(problem, {.filling = States{190}, .method = Method::dense, .frontier = true}));
}

TEST_CASE("deflation corrects its last P and its levels for a small change of H, and for any shift") {
  check_corrected_defects<double>(true, 0.004);
  check_corrected_defects<Complex>(false, 0);
}

TEST_SUITE_END();
}  // namespace rholet::test

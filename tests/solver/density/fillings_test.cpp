// Smearings, exact counts, and a nearly singular overlap.
#include <numbers>

#include "rholet/eigen/eigs.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
namespace {

/// -df/dx as the papers give it. The occupation and the entropy follow from it by quadrature.
double smeared_delta(Smearing smearing, double x) {
  const auto gauss = [](double y) { return std::exp(-y * y) / std::sqrt(std::numbers::pi); };
  if (smearing == Smearing::cold) return gauss(x + std::sqrt(0.5)) * (2 + std::numbers::sqrt2 * x);
  return gauss(x) * (smearing == Smearing::gaussian ? 1 : 1.5 - x * x);
}

/// The integral of t^power delta(t) from x on, by Simpson's rule.
double tail_moment(Smearing smearing, double x, int power) {
  const double first = std::clamp(x, -9.0, 9.0);
  const double step = (9 - first) / 4000;
  double sum = 0;
  for (int k = 0; k <= 4000; ++k) {
    const double t = first + k * step;
    sum += (k % 4000 == 0 ? 1 : 2 + 2 * (k % 2)) * (power == 0 ? 1 : t) * smeared_delta(smearing, t);
  }
  return sum * step / 3;
}

}  // namespace

TEST_SUITE_BEGIN("density");

TEST_CASE_TEMPLATE("each smearing has its occupation and its entropy, by every method that takes it", Scalar, double,
                   Complex) {
  const Dense<Scalar> h = metal_sheet<Scalar>(12, 0.5);
  constexpr double width = 0.3;
  for (const Smearing smearing : {Smearing::gaussian, Smearing::methfessel_paxton, Smearing::cold}) {
    const auto exact = exact_filling<Scalar>(
        h, {}, [&](Index, double level) { return tail_moment(smearing, (level + 0.4) / width, 0); });
    const double entropy =
        exact.values.unaryExpr([&](double level) { return tail_moment(smearing, (level + 0.4) / width, 1); }).sum();
    DensityOptions options{
        .filling = States{exact.occupations.sum()}, .tolerance = 1e-6, .temperature = width, .smearing = smearing};
    for (const Method method : {Method::automatic, Method::dense, Method::polynomial}) {
      INFO(name(smearing), " by ", name(method));
      options.method = method;
      const auto result = compute_density(matrix_problem(h), options);
      check_promise(result, exact, 1e-6);
      CHECK(result.mu == doctest::Approx(-0.4).epsilon(1e-4));
      CHECK(result.entropy.value_or(infinity) == doctest::Approx(entropy).epsilon(1e-3));
    }
    options.method = Method::contour;
    CHECK_REFUSED(InputError, "Fermi", compute_density(matrix_problem(h), options));
  }
}

TEST_CASE_TEMPLATE("the count is exact at a loose tolerance, and purifying takes the energy's error to second order",
                   Scalar, double, Complex) {
  const Dense<Scalar> h = insulator<Scalar>(300, 0.5, 1);
  const Dense<Scalar> s = Dense<Scalar>::Identity(600, 600) + 0.1 * insulator<Scalar>(300, 0, 2);
  const auto exact = exact_lowest<Scalar>(h, 300, s);
  for (const bool purify : {false, true}) {
    const auto result = compute_density(
        matrix_problem(h, s), {.filling = States{300}, .tolerance = 1e-3, .method = Method::sp2, .purify = purify});
    check_promise(result, exact, 1e-3);
    const Dense<Scalar> p = dense_of(result.density_matrix);
    CHECK(std::abs(p.cwiseProduct(s.conjugate()).sum() - 300.0) < 1e-10);
    if (purify) CHECK(std::abs(p.cwiseProduct(h.conjugate()).sum() / exact.band_energy - 1.0) < 1e-6);
  }
}

TEST_CASE("in a host's loop the change of P dies with that of H, far under the tolerance") {
  const Dense<double> h = insulator<double>(400, 1, 1);
  const Dense<double> s = Dense<double>::Identity(800, 800) + 0.1 * insulator<double>(400, 0, 2);
  const Dense<double> field = RealVector(random_vectors<double>(800, 1, 3)).asDiagonal();
  DensityOptions options{.filling = States{400}, .tolerance = 1e-4, .method = Method::sp2, .purify = true};
  Dense<double> before;
  for (int cycle = 2; cycle <= 10; ++cycle) {
    const double strength = std::pow(10.0, -cycle);
    const auto result = compute_density(matrix_problem<double>(h + strength * field, s), options);
    options.warm_start = result.warm_start;
    const Dense<double> p = dense_of(result.density_matrix);
    CAPTURE(cycle);
    if (cycle >= 7) CHECK(relative_error(p, before) < 100 * strength);
    if (cycle == 10) check_promise(result, exact_lowest<double>(h, 400, s), 1e-4);
    before = p;
  }
}

TEST_CASE("functions that repeat others are dropped on request, and counted") {
  const Dense<double> h = insulator<double>(20, 1, 1);
  Dense<double> basis(40, 43);
  basis << Dense<double>::Identity(40, 40), Dense<double>(random_vectors<double>(40, 3, 2));
  const auto problem = matrix_problem<double>(basis.transpose() * h * basis, basis.transpose() * basis);
  const auto exact = exact_lowest<double>(h, 20);
  const auto result = compute_density(problem, {.filling = States{20}, .overlap_cutoff = 1e-8});
  CHECK(result.dropped == 3);
  CHECK(relative_error<double>(basis * dense_of(result.density_matrix) * basis.transpose(), exact.projector) < 1e-10);
  CHECK(relative_error(compute_eigenpairs(problem, {.count = 5, .overlap_cutoff = 1e-8}).eigenvalues,
                       exact.values.head(5)) < 1e-10);
  CHECK_THROWS_AS(static_cast<void>(compute_density(problem, {.filling = States{20}})), Error);
}

TEST_SUITE_END();

}  // namespace rholet::test

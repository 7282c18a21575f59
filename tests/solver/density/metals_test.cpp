// Problems without a gap in two dimensions, and results on the pattern of H and S.
#include <numbers>

#include "rholet/eigen/dos.hpp"
#include "solver/dos/spectrum.hpp"
#include "solver/projector/levels/occupation.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
namespace {

template <class Scalar>
void check_on_pattern(const DensityResult<Scalar>& result, const Exact<Scalar>& exact, const Dense<Scalar>& h,
                      double tolerance) {
  const Dense<Scalar> mask =
      (h.cwiseAbs() + Dense<double>::Identity(h.rows(), h.cols())).cwiseSign().template cast<Scalar>();
  CHECK(result.error_estimate <= tolerance);
  CHECK(relative_error<Scalar>(dense_of(result.density_matrix), exact.projector.cwiseProduct(mask)) <=
        result.error_estimate + 1e-13);
  CHECK(relative_error(result.density, exact.density) <= result.error_estimate + 1e-13);
  CHECK(std::abs(result.band_energy - exact.band_energy) <= result.energy_error + 1e-11);
  if (result.energy_matrix.size() > 0)
    CHECK(relative_error<Scalar>(dense_of(result.energy_matrix), exact.energy_matrix.cwiseProduct(mask)) <=
          10 * tolerance);
}

}  // namespace

TEST_SUITE_BEGIN("density");

TEST_CASE_TEMPLATE("a metal sheet gives P, W, mu and the entropy on its pattern, in a few sweeps", Scalar, double,
                   Complex) {
  const Dense<Scalar> h = metal_sheet<Scalar>(20, 0.3);
  for (const Dense<Scalar>& s :
       {Dense<Scalar>(), Dense<Scalar>(Dense<Scalar>::Identity(400, 400) - 0.1 * metal_sheet<Scalar>(20, 0))}) {
    for (const double kt : {0.05, 0.002}) {
      CAPTURE(kt);
      const auto exact = exact_filling<Scalar>(h, s, [kt](Index, double level) { return fermi((level + 0.4) / kt); });
      const double entropy =
          exact.values.unaryExpr([kt](double level) { return fermi_entropy((level + 0.4) / kt); }).sum();
      for (const Filling filling : {Filling(Mu{-0.4}), Filling(States{exact.occupations.sum()})}) {
        int sweeps = 0;
        const auto count_sweeps = [&sweeps](const Progress& now) { return sweeps += now.fraction == 1 ? 1 : 0, true; };
        const auto result = compute_density(matrix_problem(h, s), {.filling = filling,
                                                                   .temperature = kt,
                                                                   .method = Method::contour,
                                                                   .energy_matrix = true,
                                                                   .control = {.progress = count_sweeps},
                                                                   .on_pattern = true});
        check_on_pattern(result, exact, h, 1e-6);
        CHECK(std::abs(result.entropy.value() - entropy) <= result.entropy_error.value());
        CHECK(std::abs(result.mu + 0.4) < 1e-3 * kt);
        CHECK(sweeps <= (kt > 0.01 ? 4 : 8));  // under the spacing of the levels, the count is a staircase
      }
    }
  }
}

TEST_CASE("poles near the real axis are stable, and the inertia resolves the gap between two levels of a metal") {
  const Dense<double> clean = metal_sheet<double>(20, 0);  // many of its pivot blocks are singular at 0
  check_on_pattern(compute_density(matrix_problem(clean), {.filling = Mu{0},
                                                           .temperature = 1e-4,
                                                           .method = Method::contour,
                                                           .energy_matrix = true,
                                                           .on_pattern = true}),
                   exact_filling<double>(clean, {}, [](Index, double level) { return fermi(level / 1e-4); }), clean,
                   1e-6);
  const Dense<double> h = metal_sheet<double>(20, 0.3);
  const Exact<double> exact = exact_lowest(h, 170);
  const auto result =
      compute_density(matrix_problem(h),
                      {.filling = States{170}, .method = Method::contour, .energy_matrix = true, .on_pattern = true});
  check_on_pattern(result, exact, h, 1e-6);
  CHECK(std::abs(result.homo.value() - exact.values[169]) < 0.05 * (exact.values[170] - exact.values[169]));
}

TEST_CASE_TEMPLATE("every method keeps the promise on the pattern", Scalar, double, Complex) {
  const Dense<Scalar> h = insulator<Scalar>(100, 0.3, 4);
  const Exact<Scalar> exact = exact_lowest(h, 100);
  for (const Method method : {Method::sign, Method::sp2, Method::contour, Method::dense, Method::subspace})
    check_on_pattern(compute_density(matrix_problem(h), {.filling = States{100}, .method = method, .on_pattern = true}),
                     exact, h, 1e-6);
}

TEST_CASE("auto dissects a large metal sheet, and refuses one whose factor cannot fit") {
  const GridProblem sheet{{{70, 70}, {70, 70}}, std::vector<double>(4900), 1, 2};
  DensityOptions options{.filling = Mu{3}, .temperature = 0.02, .on_pattern = true};
  const auto result = compute_density(sheet, options);
  double states = 0;
  for (Index k = 0; k < 4900; ++k) {
    const auto band = [](Index wave) { return 2 - 2 * std::cos(2 * std::numbers::pi * as_real(wave) / 70); };
    states += fermi((band(k / 70) + band(k % 70) - 3) / 0.02);
  }
  CHECK(result.method == Method::contour);
  CHECK(result.states == doctest::Approx(states).epsilon(1e-6));
  options.method = Method::contour;
  options.control.memory_limit = 2e6;
  CHECK_REFUSED(ResourceError, "the contour method needs", compute_density(sheet, options));
}

TEST_CASE_TEMPLATE("the density of states is within its estimate, by random vectors and by the exact trace", Scalar,
                   double, Complex) {
  const Dense<Scalar> h = metal_sheet<Scalar>(24, 0.5);
  for (const double overlap : {0.0, 0.1, 0.248}) {
    const Dense<Scalar> s =
        overlap > 0 ? Dense<Scalar>(3 * (Dense<Scalar>::Identity(576, 576) - overlap * metal_sheet<Scalar>(24, 0)))
                    : Dense<Scalar>();
    const RealVector levels = hermitian_eigenpairs(h, s).values;
    for (const double tolerance : {0.08, 1e-4}) {
      const double width = (levels[575] - levels[0]) / 30;
      // At this size compute_dos() would take LAPACK.
      const DosOptions options{width, tolerance};
      Context context;
      std::vector<WeightedSpectrum> parts;
      parts.push_back({spectrum_by_moments<Scalar>(std::make_shared<const MatrixProblem<Scalar>>(matrix_problem(h, s)),
                                                   options, context)});
      const DosResult result = summed_dos(parts, options, context);
      const RealVector exact =
          RealVector::Map(result.energies.data(), std::ssize(result.energies)).unaryExpr([&](double energy) {
            return (-((levels.array() - energy) / width).square() / 2).exp().sum() /
                   (width * std::sqrt(2 * std::numbers::pi));
          });
      CHECK(relative_error(result.dos, exact) <= result.error_estimate);
      CHECK(result.error_estimate <= tolerance);
      CHECK((result.vectors == 576) == (tolerance < 0.01));
      CHECK(exact.sum() * (result.energies[1] - result.energies[0]) == doctest::Approx(576));
    }
  }
  CHECK_REFUSED(InputError, "must be at least", compute_dos(matrix_problem(h), {1e-9}));
}

TEST_SUITE_END();
}  // namespace rholet::test

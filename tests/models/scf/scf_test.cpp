#include "rholet/scf/scf.hpp"

#include <numbers>

#include "algebra/problem/grid_hamiltonian.hpp"
#include "models/scf/grid_field.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
namespace {

void check_rates(const ScfAnalysis& rates, std::array<double, 3> published) {
  CHECK(std::abs(rates.spectral_radius - published[0]) < 1e-6);
  CHECK(std::abs(rates.contraction_factor - published[1]) < 1e-6);
  CHECK(std::abs(rates.czbl_bound - published[2]) < 1e-6);
}

double observed_rate(const std::vector<double>& history) {
  return std::pow(history.back() / history[history.size() - 11], 0.1);
}

GridProblem harmonic_trap(Index points, double length) {
  GridProblem trap{{{points, points, points}, {length, length, length}}, {}};
  for (Index k = 0; k < points * points * points; ++k) {
    double r2 = 0;
    for (const Index i : {k / points / points, k / points % points, k % points})
      r2 += square(length * ((as_real(i) + 0.5) / as_real(points) - 0.5));
    trap.potential.push_back(r2 / 2);
  }
  return trap;
}

}  // namespace

TEST_SUITE_BEGIN("scf");

TEST_CASE("the published rates") {
  const ScfOptions one{.filling = States{1}, .tolerance = 1e-12, .analyze = true};
  const ScfOptions two{.filling = States{2}, .tolerance = 1e-12, .analyze = true};
  check_rates(compute_scf(kohn_sham_model(10, 0.85), two).analysis.value(), {0.9913931591, 1.028434776, 1.430511920});
  check_rates(compute_scf(gross_pitaevskii_model(3.5), one).analysis.value(), {0.9136173, 1.019727, 2.342686});
  check_rates(compute_scf(gross_pitaevskii_model(2.2, 100), one).analysis.value(), {0.9652614, 1.073434, 2.043247});
}

TEST_CASE("the observed rate is the spectral radius, and the shifted one is within Theorem 2's bound") {
  for (const double shift : {0.0, 1.5}) {
    const auto result = compute_scf(
        kohn_sham_model(10, 0.7),
        {.filling = States{2}, .tolerance = 1e-11, .mixing = Mixing::none, .level_shift = shift, .analyze = true});
    const ScfAnalysis rates = result.analysis.value();
    // Under this shift the slowest mode is odd, and the even start never excites it.
    CHECK(observed_rate(result.history) <= rates.shifted_rate + 2e-3);
    if (shift == 0) CHECK(observed_rate(result.history) == doctest::Approx(rates.spectral_radius).epsilon(2e-3));
    CHECK(rates.shifted_rate <= rates.shifted_bound.value());
    CHECK(rates.optimal_rate < rates.shifted_rate);
  }
}

TEST_CASE("a divergent run says so and suggests the shift that cures it") {
  ScfOptions options{.filling = States{2}, .tolerance = 1e-10, .mixing = Mixing::none};
  const auto problem = kohn_sham_model(10, 1);
  const auto plain = compute_scf(problem, options);
  CHECK_FALSE(plain.converged);
  CHECK(plain.advice.c_str() == doctest::Contains("level shift of 0.3"));
  options.automatic_shift = true;
  const auto shifted = compute_scf(problem, options);
  CHECK((shifted.converged && shifted.iterations < 40));
  CHECK(shifted.level_shift == doctest::Approx(0.36).epsilon(0.02));
  const auto linear = compute_scf(problem, {.filling = States{2}, .tolerance = 1e-10, .mixing = Mixing::linear});
  CHECK(linear.total_energy.value() == doctest::Approx(shifted.total_energy.value()).epsilon(1e-9));
}

TEST_CASE("a caller's H(P), with an overlap and no energy behind it, reaches its fixed point at the analysed rate") {
  const Dense<Complex> bare = insulator<Complex>(4, 1, 1);
  const Dense<Complex> s = Dense<Complex>::Identity(8, 8) + 0.2 * insulator<Complex>(4, 0, 2);
  const Dense<Complex> twist = random_vectors<Complex>(8, 8, 3);
  const auto hamiltonian = [&](const Dense<Complex>& p) -> Dense<Complex> {
    return bare + 0.02 * twist * p * twist.adjoint();
  };
  const ScfProblem<Complex> problem{
      .size = 8,
      .from_matrix = [&](const CsrMatrix<Complex>& p) { return csr_from_dense(hamiltonian(dense_from_csr(p))); },
      .overlap = csr_from_dense(s)};
  const auto result = compute_scf(problem, {.filling = Electrons{8},
                                            .tolerance = 1e-11,
                                            .mixing = Mixing::none,
                                            .level_shift = 3,
                                            .analyze = true,
                                            .solver = {}});
  const Dense<Complex> p = dense_of(result.solution.density_matrix);
  CHECK(relative_error<Complex>(p, 2 * exact_lowest(hamiltonian(p), 4, s).projector) < 1e-10);
  CHECK(observed_rate(result.history) == doctest::Approx(result.analysis.value().shifted_rate).epsilon(0.03));
  CHECK_FALSE(result.analysis.value().shifted_bound);
}

TEST_CASE("order-N Kohn-Sham reaches the dense solution, by any method and with a frozen core") {
  const KohnShamProblem problem{chain_model(3, 128), 5, 3};
  const auto dense = compute_scf(problem, {.filling = States{9}, .tolerance = 1e-9, .level_shift = 20});
  REQUIRE(dense.converged);
  const RealVector exact = RealVector::Map(dense.solution.density.data(), 384);
  for (const DensityOptions& solver :
       std::vector<DensityOptions>{{.method = Method::sign, .basis = Basis::coiflet},
                                   {.method = Method::sp2, .basis = Basis::coiflet, .split = -2000},
                                   {.method = Method::contour},
                                   {.method = Method::subspace}}) {
    const auto result = compute_scf(problem, {.filling = States{9}, .solver = solver});
    CHECK(result.converged);
    CHECK(relative_error(result.solution.density, exact) < 1e-6);
    CHECK(result.total_energy.value() == doctest::Approx(dense.total_energy.value()).epsilon(1e-6));
  }
}

TEST_CASE("a core is frozen only while the potential cannot have moved it") {
  GridProblem chain = chain_model(4, 256);
  DensityOptions options{
      .filling = Mu{-100}, .tolerance = 1e-5, .method = Method::sp2, .basis = Basis::coiflet, .split = -2000};
  const auto first = compute_density(chain, options);
  options.warm_start = first.warm_start;
  chain.potential[130] += 1e-4;
  const auto frozen = compute_density(chain, options);
  CHECK(frozen.iterations.value() < first.iterations.value() - 10);
  check_promise(frozen, exact_lowest(dense_of(chain), 16), 1e-5, 1.0 / 256);
  chain.potential[130] += 50;
  check_promise(compute_density(chain, options), exact_lowest(dense_of(chain), 16), 1e-5, 1.0 / 256);
}

TEST_CASE("the total energy is variational: its slope in the coupling is the Hartree energy") {
  const auto solve = [](double coupling) {
    return compute_scf(KohnShamProblem{chain_model(2, 64), coupling, 0}, {.filling = Electrons{8}, .tolerance = 1e-9});
  };
  const KohnShamProblem unit{chain_model(2, 64), 1, 0};
  const double hartree_energy = -GridField(unit)(solve(3).solution.density).energy_correction;
  CHECK((solve(3.01).total_energy.value() - solve(2.99).total_energy.value()) / 0.02 ==
        doctest::Approx(hartree_energy).epsilon(1e-5));
}

#ifdef RHOLET_HAS_LIBXC
TEST_CASE("the LDA of a uniform gas has Slater's exchange and Perdew and Wang's correlation") {
  const KohnShamProblem gas{{{{2, 2, 2}, {1, 1, 1}}, std::vector<double>(8)}, 1, 0, true};
  const double density = 3 / (4 * std::numbers::pi);  // r_s = 1
  const auto field = GridField(gas)(std::vector<double>(8, density));
  CHECK(field.energy_correction / density + field.problem.potential[0] ==
        doctest::Approx(-0.458165 - 0.05977).epsilon(2e-5));
}

TEST_CASE("electrons in a harmonic trap, in the LDA: the sign and subspace methods agree") {
  const KohnShamProblem trap{harmonic_trap(10, 7), 1, 0, true};
  const auto solve = [&](Method method, Basis basis) {
    return compute_scf(trap, {.filling = Electrons{2},
                              .tolerance = 1e-3,
                              .solver = {.method = method, .basis = basis, .density_matrix = false}});
  };
  const auto sign = solve(Method::sign, Basis::coiflet);
  const auto subspace = solve(Method::subspace, Basis::grid);
  CHECK((sign.converged && subspace.converged));
  CHECK(relative_error(sign.solution.density, RealVector::Map(subspace.solution.density.data(), 1000)) < 1e-3);
  CHECK(sign.total_energy.value() == doctest::Approx(subspace.total_energy.value()).epsilon(1e-3));
}
#endif

TEST_SUITE_END();
}  // namespace rholet::test

// The figures around P: the edges, mu, W and the causes of a refusal, on clean lattices, in channels and after warm
// starts.
#include <numbers>
#include "rholet/density/channels.hpp"
#include "solver/projector/levels/occupation.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
namespace {

constexpr double edge_share = 0.05;  // of the gap

void check_edges(const DensitySummary& result, const RealVector& levels) {
  const Index states = std::llround(result.states);
  const double room = edge_share * (levels[states] - levels[states - 1]);
  CHECK(std::abs(result.homo.value_or(levels[states - 1]) - levels[states - 1]) < room);
  CHECK(std::abs(result.lumo.value_or(levels[states]) - levels[states]) < room);
}

template <class Scalar>
std::vector<Channel<Scalar>> channels_of(const std::vector<Dense<Scalar>>& hamiltonians,
                                         std::optional<double> weight = {}) {
  std::vector<Channel<Scalar>> channels;
  channels.reserve(hamiltonians.size());
  for (const Dense<Scalar>& h : hamiltonians) channels.push_back({matrix_problem(h), weight});
  return channels;
}

}  // namespace

TEST_SUITE_BEGIN("density");

TEST_CASE("a clean, cold lattice has a uniform density, and the contour method measures it") {
  const Dense<double> h = metal_sheet<double>(20, 0);
  for (const double kt : {1e-4, 1e-6}) {
    const auto exact = exact_filling<double>(h, {}, [kt](Index, double level) { return Occupation(0, kt)(level); });
    for (const Filling filling : {Filling(States{200}), Filling(Mu{0})}) {
      const auto result = compute_density(matrix_problem(h), {.filling = filling,
                                                              .tolerance = 1e-5,
                                                              .temperature = kt,
                                                              .method = Method::contour,
                                                              .density_matrix = false});
      CHECK(result.error_is_measured);
      CHECK(relative_error(result.density, RealVector::Constant(400, 0.5)) < 1e-5);
      CHECK(result.band_energy == doctest::Approx(exact.band_energy).epsilon(1e-5));
    }
  }
}

TEST_CASE("the contour method fills Landau levels") {
  const Dense<Complex> h = landau_sheet(24);
  const auto exact = exact_filling<Complex>(h, {}, [](Index, double level) { return as_real(level < -3); });
  const auto result =
      compute_density(matrix_problem(h), {.filling = Mu{-3}, .method = Method::contour, .on_pattern = true});
  CHECK(relative_error(result.density, exact.density) < 1e-6);
  CHECK(result.band_energy == doctest::Approx(exact.band_energy).epsilon(1e-6));
  check_edges(result, exact.values);
}

TEST_CASE("the local basis gives the true lowest empty level") {
  GridProblem problem = wells({24, 24}, 1, 0, 1, 1);
  problem.grid.lengths = {6, 6};
  std::ranges::fill(problem.potential, 0.0);
  problem.potential[5 * 24 + 7] = problem.potential[16 * 24 + 18] = -150;
  const auto result = compute_density(problem, {.filling = States{2}, .method = Method::sp2, .basis = Basis::local});
  CHECK(result.lumo.has_value());
  check_edges(result, exact_lowest(dense_of(problem), 2).values);
}

TEST_CASE("the edges after a warm start follow a level that has moved into the gap") {
  Dense<double> h = insulator<double>(300, 2, 3);
  DensityOptions options{.filling = States{300}, .tolerance = 1e-2, .method = Method::sp2};
  Index site = 0;
  h.diagonal().maxCoeff(&site);
  for (const double change : {0.0, -0.4, -0.3, 0.7}) {
    CAPTURE(change);
    h(site, site) += change;
    const auto result = compute_density(matrix_problem(h), options);
    CHECK((result.homo && result.lumo));
    check_edges(result, exact_lowest(h, 300).values);
    options.warm_start = result.warm_start;
  }
}

TEST_CASE("the edges hold beside states that are lifted far out of the way") {
  for (std::uint64_t seed = 0; seed < 12; ++seed) {
    Dense<double> h = decaying_matrix<double>(84, 3, seed) / 8;
    for (Index i = 0; i < 84; ++i) h(i, i) += i % 3 == 0 ? -3 : i % 7 == 0 ? 2e5 : 3;
    const auto result =
        compute_density(matrix_problem(h), {.filling = States{28}, .tolerance = 3e-5, .method = Method::sp2});
    CHECK((result.homo || result.lumo));
    check_edges(result, exact_lowest(h, 28).values);
  }
}

TEST_CASE("W of a full band is H, and that of an empty one is zero") {
  const Dense<double> h = insulator<double>(150, 2, 1) + Dense<double>::Identity(300, 300);
  for (const double states : {300.0, 0.0}) {
    for (const Method method : {Method::contour, Method::sp2, Method::dense}) {
      const auto result =
          compute_density(matrix_problem(h), {.filling = States{states}, .temperature = 0.1, .method = method});
      CHECK((dense_of(result.density_matrix.energy_weighted()) - states / 300 * h).norm() < 1e-5 * h.norm());
    }
  }
}

TEST_CASE("a complex W reaches a tolerance near rounding") {
  const Dense<Complex> h = insulator<Complex>(120, 1, 1);
  const Dense<Complex> s = Dense<Complex>::Identity(240, 240) + 0.1 * insulator<Complex>(120, 0, 2);
  for (const double kt : {0.0, 0.1}) {
    const auto exact = exact_filling<Complex>(h, s, [kt](Index, double level) { return Occupation(0, kt)(level); });
    for (const Method method : {Method::contour, Method::sp2}) {
      const auto result = compute_density(
          matrix_problem(h, s),
          {.filling = Mu{0}, .tolerance = 1e-11, .temperature = kt, .method = method, .energy_matrix = true});
      CHECK(relative_error(dense_of(result.energy_matrix), exact.energy_matrix) < 1e-10);
    }
  }
}

TEST_CASE("two equal spins have the mu of one") {
  const Dense<double> h = insulator<double>(60, 2, 1);
  for (const double kt : {0.0, 0.01, 0.1}) {
    const DensityOptions options{.filling = Electrons{120}, .temperature = kt};
    CHECK(std::abs(compute_channels(channels_of<double>({h, h}), options).mu -
                   compute_density(matrix_problem(h), options).mu) < 1e-6);
  }
}

TEST_CASE("one spin may hold all the electrons") {
  for (const Index cells : {20, 400}) {
    const Dense<double> h = insulator<double>(cells, 0, 1);
    const Dense<double> shift = 3 * Dense<double>::Identity(2 * cells, 2 * cells);
    const double electrons = as_real(cells) / 2 + 0.5;
    const auto result = compute_channels(channels_of<double>({h - shift, h + shift}),
                                         {.filling = Electrons{electrons}, .temperature = 0.025});
    CHECK(result.channels[0].states == doctest::Approx(electrons).epsilon(1e-5));
    CHECK(std::abs(result.channels[1].states) < 1e-8);
    CHECK_REFUSED(InputError, "hold only",
                  compute_channels(channels_of<double>({h, h}), {.filling = Electrons{as_real(4 * cells + 2)}}));
  }
}

TEST_CASE("a metal on many k-points, with weights of six digits, has the energy of its bands") {
  constexpr int points = 54;
  constexpr double kt = 0.01;
  std::vector<Dense<Complex>> hamiltonians;
  double electrons = 0;
  double energy = 0;
  for (int k = 0; k < points; ++k) {
    const Complex hop = 1.0 + std::polar(1.0, 2 * std::numbers::pi * (k + 0.3) / points);
    hamiltonians.emplace_back(Dense<Complex>{{0.5, hop}, {std::conj(hop), -0.5}});
    for (const double level : {-std::hypot(0.5, std::abs(hop)), std::hypot(0.5, std::abs(hop))}) {
      electrons += 2.0 / points * Occupation(-1.2, kt)(level);
      energy += 2.0 / points * Occupation(-1.2, kt)(level) * level;
    }
  }
  const auto result =
      compute_channels(channels_of(hamiltonians, 0.037037), {.filling = Electrons{electrons}, .temperature = kt});
  CHECK(result.method == Method::dense);
  CHECK(result.mu == doctest::Approx(-1.2).epsilon(1e-9));
  CHECK(result.band_energy == doctest::Approx(energy).epsilon(1e-9));
}

TEST_CASE("asymmetry is averaged away if it is rounding, with a warning if it matters, and otherwise only on request") {
  const Dense<double> h = insulator<double>(20, 1, 1);
  const Dense<double> noise = random_vectors<double>(40, 40, 3);
  const Dense<double> skew = noise - noise.transpose();
  const double exact = exact_lowest(h, 20).band_energy;
  const auto slight = matrix_problem<double>(h + 3e-8 * skew);
  CHECK(compute_density(slight, {.filling = States{20}, .tolerance = 1e-5}).warning.empty());
  const auto tight = compute_density(slight, {.filling = States{20}, .tolerance = 1e-10});
  CHECK(tight.warning.find("not quite Hermitian") != std::string::npos);
  CHECK(tight.band_energy == doctest::Approx(exact).epsilon(1e-10));

  auto gross = matrix_problem<double>(h + 1e-3 * skew);
  CHECK_REFUSED(InputError, "symmetrise", compute_density(gross, {.filling = States{20}}));
  gross.hamiltonian.triangles = Triangles::averaged;
  CHECK(compute_density(gross, {.filling = States{20}}).band_energy == doctest::Approx(exact).epsilon(1e-10));
}

TEST_CASE("the memory limit of a solve also holds for writing its P out") {
  const GridProblem problem = wells({4096}, 4, 300, 0.02, 1);
  DensityOptions options{.filling = States{4}, .method = Method::subspace, .control = {.memory_limit = 5e7}};
  CHECK_REFUSED(ResourceError, "writing", compute_density(problem, options).density_matrix.to_csr());
  CHECK(compute_density(wells({256}, 4, 300, 0.02, 1), options).density_matrix.to_csr().size == 256);
}

TEST_SUITE_END();
}  // namespace rholet::test

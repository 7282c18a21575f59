// compute_density on grids, against LAPACK.
#include "algebra/problem/grid_hamiltonian.hpp"
#include "solver/projector/levels/occupation.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
TEST_SUITE_BEGIN("density");

TEST_CASE("the paper's atom, in every basis and format") {
  const GridProblem atom = atom_model();
  const Exact<double> exact = exact_lowest(dense_of(atom), 15);
  for (DensityOptions options : std::vector<DensityOptions>{{.basis = Basis::coiflet},
                                                            {.basis = Basis::coiflet, .rough = false},
                                                            {.basis = Basis::coiflet, .split = -3000},
                                                            {.basis = Basis::coiflet, .format = Format::psvd},
                                                            {.basis = Basis::local_cosine},
                                                            {.basis = Basis::grid},
                                                            {}}) {
    options.filling = Mu{0};
    options.tolerance = 1e-5;
    options.method = Method::sign;
    options.energy_matrix = true;
    CAPTURE(name(options.basis));
    const auto result = compute_density(atom, options);
    check_promise(result, exact, 1e-5, 1.0 / 512);
    CHECK(relative_error(dense_of(result.energy_matrix), exact.energy_matrix) < 1e-4);
    CHECK(result.band_energy == doctest::Approx(exact.band_energy).epsilon(1e-5));
    if (result.basis == Basis::coiflet) CHECK(result.reduced_n <= (options.rough ? 170 : 512));
  }
}

TEST_CASE("seeded wells of any size, boundary, filter and tolerance keep the promise") {
  for (std::uint64_t seed = 0; seed < 30; ++seed) {
    CAPTURE(seed);
    const Eigen::ArrayXd dice = random_vectors<double>(4, 1, seed).array() / std::sqrt(12.0) + 0.5;
    GridProblem problem =
        wells({200 + std::llround(400 * dice[0])}, 1 + static_cast<int>(seed % 3), 60, std::pow(10, -1 - 1.7 * dice[1]),
              seed, seed % 2 == 0 ? Boundary::periodic : Boundary::dirichlet);
    problem.order = 2 + 2 * static_cast<int>(seed % 4);
    for (double& value : problem.potential) value += 3000 * (dice[0] - 0.5);
    const Index states = 1 + std::llround(9 * dice[2]);
    const double tolerance = std::pow(10, -2 - 6 * dice[3]);
    const auto result = compute_density(problem, {.filling = States{as_real(states)},
                                                  .tolerance = tolerance,
                                                  .method = seed % 3 == 0 ? Method::sp2 : Method::sign,
                                                  .basis = seed % 7 == 0 ? Basis::local_cosine : Basis::coiflet,
                                                  .wavelet = 1 + static_cast<int>(seed % 5)});
    check_promise(result, exact_lowest(dense_of(problem), states), tolerance, cell_volume(problem.grid));
  }
}

TEST_CASE("two and three axes of any sizes keep the promise, by every method") {
  for (const auto& [points, boundary] : {std::pair{std::vector<Index>{41, 22}, Boundary::periodic},
                                         {{24, 31}, Boundary::dirichlet},
                                         {{12, 9, 8}, Boundary::periodic}}) {
    const GridProblem problem = wells(points, 2, 50, 0.1, points[0], boundary);
    const Exact<double> exact = exact_lowest(dense_of(problem), 2);
    for (DensityOptions options : std::vector<DensityOptions>{{.method = Method::sign, .basis = Basis::coiflet},
                                                              {.method = Method::sp2, .basis = Basis::grid},
                                                              {.method = Method::subspace}}) {
      CAPTURE_BINDING(points[0]);
      CAPTURE(name(options.method));
      options.filling = points[0] % 8 == 0 ? Filling(Mu{(exact.values[1] + exact.values[2]) / 2}) : States{2};
      options.tolerance = 3e-3;
      check_promise(compute_density(problem, options), exact, 3e-3, cell_volume(problem.grid));
    }
  }
}

TEST_CASE("a temperature works in coiflets, and empty and full grids do too") {
  const GridProblem problem = wells({400}, 2, 40, 0.02, 1);
  const Dense<double> h = dense_of(problem);
  for (const double kt : {1.0, 40.0}) {
    const auto result = compute_density(
        problem,
        {.filling = Mu{-30}, .tolerance = 1e-5, .temperature = kt, .method = Method::sp2, .basis = Basis::coiflet});
    CHECK(result.reduced_n < 250);
    check_promise(result, exact_filling<double>(h, {}, [kt](Index, double e) { return fermi((e + 30) / kt); }), 1e-5,
                  cell_volume(problem.grid));
  }
  for (const GridProblem& small : {wells({50}, 1, 40, 0.1, 2), wells({10, 9}, 1, 40, 0.1, 2)}) {
    const double n = as_real(small.potential.size());
    for (const auto& [filling, states] :
         std::vector<std::pair<Filling, double>>{{States{0}, 0}, {Mu{-1e4}, 0}, {States{n}, n}, {Mu{1e9}, n}}) {
      CHECK(compute_density(small, {.filling = filling, .method = Method::sign, .basis = Basis::coiflet}).states ==
            doctest::Approx(states));
    }
  }
}

TEST_CASE("seeded temperatures keep the promise, near the bottom of the spectrum and with a faintly filled state") {
  for (const std::uint64_t seed : {1, 2, 3, 35, 43, 46, 54, 98, 130, 533}) {
    CAPTURE(seed);
    const Eigen::ArrayXd dice = random_vectors<double>(8, 1, seed).array() / std::sqrt(12.0) + 0.5;
    const GridProblem problem =
        wells({150 + std::llround(200 * dice[0])}, 1 + static_cast<int>(seed % 3), 60, std::pow(10, -1 - 1.7 * dice[1]),
              seed, seed % 2 == 0 ? Boundary::periodic : Boundary::dirichlet);
    const Dense<double> h = dense_of(problem);
    const RealVector values = hermitian_eigenpairs(h).values;
    const Index k = 1 + std::llround(14 * dice[2]);
    const double mu = std::lerp(values[k - 1], values[k], 0.05 + 0.9 * dice[7]);
    const double kt = (values[k + 3] - values[std::max<Index>(0, k - 3)]) * std::pow(10, -0.3 - 1.7 * dice[4]);
    const double tolerance = std::pow(10, -2 - 6 * dice[3]);
    const auto result = compute_density(
        problem,
        {.filling = Mu{mu}, .tolerance = tolerance, .temperature = kt, .method = Method::sp2, .basis = Basis::coiflet});
    check_promise(result, exact_filling<double>(h, {}, [=](Index, double e) { return fermi((e - mu) / kt); }),
                  tolerance, cell_volume(problem.grid));
  }
}

TEST_CASE("a long chain agrees with the order-N check, and its work grows like its length") {
  const auto solve = [](Index atoms) {
    return compute_density(
        chain_model(atoms),
        {.filling = Mu{-100}, .tolerance = 1e-5, .method = Method::sign, .basis = Basis::coiflet, .check = true});
  };
  const auto small = solve(16);
  const auto large = solve(64);
  CHECK(large.check.value().method == Method::contour);
  CHECK(large.check.value().density_error < large.error_estimate);
  CHECK(large.flops < 5 * small.flops);
  CHECK(large.reduced_n < 6400);
}

TEST_CASE("the automatic basis notices where coiflets do not pay, and too large a grid is refused before the work") {
  CHECK(compute_density(chain_model(4, 32), {.filling = States{8}, .method = Method::sp2}).basis == Basis::grid);
  CHECK(compute_density(chain_model(4), {.filling = States{8}, .method = Method::sp2}).basis == Basis::coiflet);
  CHECK_REFUSED(
      ResourceError, "the method subspace",
      compute_density(
          lattice_model(4),
          {.filling = Mu{-200}, .method = Method::sign, .basis = Basis::coiflet, .control = {.memory_limit = 1e7}}));
}

TEST_SUITE_END();
}  // namespace rholet::test

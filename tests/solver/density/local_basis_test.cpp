// The local basis, and multiwavelets.
#include "models/experiments/nonstandard_form.hpp"
#include "rholet/density/compress.hpp"
#include "solver/basis/coarse_grid.hpp"
#include "solver/projector/levels/occupation.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
namespace {

double volume_of(const GridProblem& problem) { return cell_volume(problem.grid); }

}  // namespace

TEST_SUITE_BEGIN("density");

TEST_CASE("boxes and multiwavelets keep the promise for wells anywhere, on one to three axes and either boundary") {
  std::uint64_t seed = 0;
  for (const std::vector<Index>& points : {std::vector<Index>{301}, {27, 22}, {9, 8, 10}}) {
    for (const Boundary boundary : {Boundary::periodic, Boundary::dirichlet}) {
      const GridProblem problem = wells(points, 5, 40, 0.1, ++seed, boundary);
      const Exact<double> exact = exact_lowest(dense_of(problem), 5);
      const double gap = exact.values[5] - exact.values[4];
      for (const Basis basis : {Basis::local, Basis::multiwavelet}) {
        CAPTURE(seed);
        const Filling filling = seed % 2 == 0 ? Filling(States{5}) : Mu{exact.values[4] + 0.7 * gap};
        const auto result =
            compute_density(problem, {.filling = filling, .tolerance = 1e-4, .method = Method::sp2, .basis = basis});
        check_promise(result, exact, 1e-4, volume_of(problem));
        CHECK(result.basis == basis);
        if (basis != Basis::local) continue;
        CHECK(result.reduced_n < result.n / 3);
        CHECK(std::abs(result.lumo.value() - exact.values[5]) < 0.1 * gap);
        CHECK(std::abs(result.homo.value() - exact.values[4]) < 0.1 * gap);
      }
    }
  }
}

TEST_CASE("the local basis takes a temperature, and gives P and W on the pattern") {
  const GridProblem problem = wells({24, 25}, 4, 40, 0.1, 3);
  const Dense<double> h = dense_of(problem);
  const RealVector levels = hermitian_eigenpairs(h).values;
  const double kt = (levels[4] - levels[2]) / 4;
  const auto exact = exact_filling<double>(h, {}, [&](Index, double level) { return fermi((level - levels[3]) / kt); });
  const auto result = compute_density(problem, {.filling = States{exact.occupations.sum()},
                                                .tolerance = 1e-4,
                                                .temperature = kt,
                                                .basis = Basis::local,
                                                .energy_matrix = true,
                                                .on_pattern = true});
  const Dense<double> mask = h.cwiseAbs().cwiseSign();
  CHECK(relative_error<double>(dense_of(result.density_matrix), exact.projector.cwiseProduct(mask)) < 1e-4);
  CHECK(relative_error<double>(dense_of(result.energy_matrix), exact.energy_matrix.cwiseProduct(mask)) < 1e-3);
  const double entropy = levels.unaryExpr([&](double level) { return fermi_entropy((level - levels[3]) / kt); }).sum();
  CHECK(std::abs(result.entropy.value() - entropy) <= result.entropy_error.value());
}

TEST_CASE("a lattice needs a few functions for each atom, and a warm start follows a changed potential") {
  GridProblem problem = lattice_model(8, 2, 12);
  DensityOptions options{.filling = States{64}, .tolerance = 1e-3, .method = Method::sign};
  const auto cold = compute_density(problem, options);
  CHECK(cold.basis == Basis::local);
  CHECK(cold.reduced_n <= 16 * 64);
  options.warm_start = cold.warm_start;
  for (const double change : {0.0, 5.0, 400.0}) {
    CAPTURE(change);
    for (std::size_t i = 0; i < problem.potential.size(); ++i)
      problem.potential[i] += change * (1 + std::sin(0.3 * as_real(i)) / 50);
    const auto exact = compute_density(
        problem, {.filling = States{64}, .tolerance = 1e-5, .method = Method::contour, .density_matrix = false});
    const auto warm = compute_density(problem, options);
    CHECK(relative_error(warm.density, RealVector::Map(exact.density.data(), exact.n)) <= warm.error_estimate + 1e-5);
  }
}

TEST_CASE("a smooth potential on a fine grid has the same states in the coiflets' scaling functions") {
  GridProblem trap{{{64, 64}, {10, 10}}, std::vector<double>(4096)};
  RealVector ground(4096);
  for (Index i = 0; i < 4096; ++i) {
    trap.potential[i] = (square((as_real(i / 64) - 31.5) / 6.4) + square((as_real(i % 64) - 31.5) / 6.4)) / 2;
    ground[i] = std::exp(-trap.potential[i]);
  }
  const GridHamiltonian fine(trap);
  const auto coarse = coarse_grid(fine, 1, 1e-3);
  REQUIRE(coarse != nullptr);
  const Vectors<double> contracted = coarse->contract(ground.normalized());
  CHECK((coarse->expand(contracted) - ground.normalized()).norm() < 1e-4);
  CHECK((coarse->hamiltonian().apply(contracted) - contracted).norm() < 1e-3);
  const auto result = compute_density(trap, {.filling = Mu{1.5}, .tolerance = 1e-2, .basis = Basis::local});
  CHECK(relative_error(result.density, ground.cwiseAbs2() / std::numbers::pi) < 1e-2);
  CHECK(coarse_grid(fine, 300, 1e-3) == nullptr);
}

TEST_CASE("the non-standard form of the identity has one entry to a row, and compress counts that of P") {
  const GridProblem atom = atom_model(128);
  const GridHamiltonian grid(atom);
  CHECK(nonstandard_entries(std::identity(), 128, coiflet_basis(grid, 2, 4), 1e-10) == 128);
  // Of Haar's functions on a level only the two that cover a point see it: three entries there, and four at the top.
  const auto on_one_point = [](Vectors<double> x) { return x.bottomRows(127).setZero(), x; };
  CHECK(nonstandard_entries(on_one_point, 128, multiwavelet_basis(grid, 1, 1), 1e-10) == 3 * 7 + 1);

  const CompressResult result = compare_compression(atom, {.filling = Mu{0}, .rows = {"multiwavelet+rough", "local"}});
  CHECK(Interval{0, 1}.contains(result.rows.at(0).nonstandard_fraction.value()));
  CHECK(result.rows.at(1).dimension < result.rows[0].dimension);
  for (const CompressRow& row : result.rows) CHECK(row.density_error < 2e-5);
}

TEST_SUITE_END();
}  // namespace rholet::test

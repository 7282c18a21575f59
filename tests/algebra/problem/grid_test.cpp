#include <numbers>

#include "algebra/problem/grid_hamiltonian.hpp"
#include "algebra/problem/spectral_filter.hpp"
#include "rholet/eigen/eigs.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
TEST_SUITE_BEGIN("problem");

TEST_CASE("each stencil converges at its order") {
  for (const int order : {2, 4, 6, 8}) {
    const auto error = [order](Index points) {
      const GridProblem free{{{points}, {2 * std::numbers::pi}}, std::vector<double>(points), 0.5, order};
      return std::abs(hermitian_eigenpairs(dense_of(free)).values[1] - 0.5);
    };
    CHECK(std::log2(error(16) / error(32)) == doctest::Approx(order).epsilon(0.02));
  }
}

TEST_CASE("the operator, its CSR and its band are one matrix, within its bounds") {
  for (const Boundary boundary : {Boundary::periodic, Boundary::dirichlet}) {
    for (const auto& points : std::vector<std::vector<Index>>{{1}, {2}, {5}, {700}, {3, 9}, {5, 2, 7}}) {
      const GridProblem problem = wells(points, 1, 10, 0.1, 1, boundary);
      const GridHamiltonian grid(problem);
      const Dense<double> h = dense_of(problem);
      const Vectors<double> x = random_vectors<double>(grid.size(), 4, 2);
      CHECK(relative_error<double>(grid.apply(x), h * x) < 1e-13);
      const RealVector values = hermitian_eigenpairs(h).values;
      CHECK((values[0] >= grid.bounds().lower - 1e-9 && values[grid.size() - 1] <= grid.bounds().upper + 1e-9));
      if (points.size() == 1)
        CHECK(relative_error<double>(
                  (h + 500 * Dense<double>::Identity(h.rows(), h.rows())) * BandSolver(grid.band(), -500).solve(x), x) <
              1e-11);
    }
  }
}

TEST_CASE("the models have the states that they promise") {
  CHECK(inertia_at(GridHamiltonian(atom_model()).band(), 0).below == 15);
  CHECK(inertia_at(GridHamiltonian(chain_model(7)).band(), -100).below == 28);
  for (const GridProblem& lattice : {lattice_model(2, 2, 16), lattice_model(1, 3, 16)}) {
    const Index atoms = lattice.grid.points.size() == 2 ? 4 : 1;
    const auto values = compute_eigenpairs(lattice, {.count = atoms + 1, .tolerance = 1e-4}).eigenvalues;
    CHECK((values[atoms - 1] < -250 && values[atoms] > -150));
  }
}

TEST_CASE("the chain is the documented sum over all atoms") {
  for (const Index atoms : {1, 4, 9}) {
    const GridProblem chain = chain_model(atoms, 16);
    RealVector exact = RealVector::Zero(atoms * 16);
    for (Index i = 0; i < exact.size(); ++i) {
      for (Index j = 0; j < atoms; ++j) {
        const double d = std::remainder(
            (as_real(i) + 0.5) / 16 - as_real(j) - 0.5 - 0.05 * std::sin(2.399963 * as_real(j)), as_real(atoms));
        exact[i] -= 60 * std::exp(-square(d / 0.35)) / std::hypot(d, 0.005);
      }
    }
    CHECK(relative_error(chain.potential, exact) < 1e-13);
  }
}

TEST_CASE("a spectral filter multiplies each mode by its symbol") {
  using std::numbers::pi;
  for (const Boundary boundary : {Boundary::periodic, Boundary::dirichlet}) {
    Vectors<double> mode(15 * 8, 1);
    for (Index k = 0; k < mode.size(); ++k)
      mode(k) = std::sin(4 * pi * (as_real(k / 8) + 0.5) / 15) * std::sin(2 * pi * (as_real(k % 8) + 0.5) / 8);
    const SpectralFilter filter({{15, 8}, {3, 2}, boundary}, [](double k2) { return k2; });
    CHECK(relative_error<double>(filter(mode), (square(4 * pi / 3) + square(pi)) * mode) < 1e-13);
  }
}

TEST_CASE("an unsound grid problem is refused with its rule") {
  const auto solve = [](const GridProblem& problem) { return compute_density(problem, {.filling = Mu{0}}); };
  CHECK_REFUSED(InputError, "3 values", solve({{{2}, {1}}, {0, 0, 0}}));
  CHECK_REFUSED(InputError, "finite", solve({{{2}, {1}}, {0, infinity}}));
  CHECK_REFUSED(InputError, "positive", solve({{{2}, {-1}}, {0, 0}}));
  CHECK_REFUSED(InputError, "from 2 to 16", solve({{{2}, {1}}, {0, 0}, 0.5, 3}));
  CHECK_REFUSED(InputError, "limit", chain_model(1 << 30, 512));
}

TEST_SUITE_END();
}  // namespace rholet::test

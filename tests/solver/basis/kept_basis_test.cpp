#include "solver/basis/kept_basis.hpp"
#include "algebra/eigen/empty_states.hpp"

#include "algebra/matrix/blocks/block_conversion.hpp"
#include "solver/coordinates/rough_coordinates.hpp"
#include "solver/solve/pipeline.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
namespace {

/// The assembled matrix and the way back, against the fast transform of the written-out operator.
void check_kept_basis(const GridHamiltonian& grid, const std::shared_ptr<const Transform>& transform) {
  const RealVector noise = random_vectors<double>(grid.size(), 1, 3);
  std::vector<char> kept(grid.size());
  for (Index j = 0; j < grid.size(); ++j) kept[j] = static_cast<char>(transform->is_coarse(j) || noise[j] > 0.5);
  const KeptBasis kept_basis(grid, transform, kept, noise.cwiseAbs2());
  const Dense<double> w =
      kept_basis.to_grid(Vectors<double>::Identity(kept_basis.size(), kept_basis.size())).transpose();
  CHECK(relative_error(dense_of(kept_basis.synthesis_matrix()), w) < 1e-13);
  Context context;
  CHECK(relative_error<double>(dense_of(kept_basis.project(grid, 0, context).matrix),
                               w * dense_of(grid.problem()) * w.transpose()) < 1e-13);
  const Dense<double> p = decaying_matrix<double>(kept_basis.size(), 50, 4);
  CHECK(relative_error<double>(kept_basis.diagonal_on_grid(blocks_from_csr(csr_from_dense(p), 12)),
                               Dense<double>(w.transpose() * p * w).diagonal()) < 1e-13);
}

Index rough_dimension(Index points) {
  GridProblem problem{{{points}, {2}}, {}, 1};
  for (Index i = 0; i < points; ++i)
    problem.potential.push_back(-900 * std::exp(-square((2 * (as_real(i) + 0.5) / as_real(points) - 1) / 0.2)));
  return compute_density(problem,
                         {.filling = States{4}, .tolerance = 1e-5, .method = Method::sign, .basis = Basis::coiflet})
      .reduced_n;
}

}  // namespace

TEST_SUITE_BEGIN("basis");

TEST_CASE("the kept entries of H, and the density, are those of the full transform") {
  for (const Boundary boundary : {Boundary::periodic, Boundary::dirichlet}) {
    int order = 0;
    for (const auto& points : std::vector<std::vector<Index>>{{3}, {37}, {256}, {701}, {45, 14}, {13, 8, 7}}) {
      CAPTURE(points[0]);
      const GridProblem problem = wells(points, 2, 20, 0.05, 1, boundary);
      const GridHamiltonian grid(problem);
      check_kept_basis(grid, coiflet_basis(grid, 1 + ++order % 4, 12));
      if (points.size() == 1) check_kept_basis(grid, local_cosine_basis(grid, -20, 5, 1e-5));
    }
  }
}

TEST_CASE("doubling the grid barely changes the rough dimension of a smooth problem") {
  const Index coarse = rough_dimension(1024);
  CHECK(coarse < 130);
  CHECK(as_real(std::abs(rough_dimension(2048) - coarse)) <= 0.1 * as_real(coarse));
}

TEST_CASE("the weights are those of the exact projector, which they never saw") {
  const GridProblem atom = atom_model();
  Source<double> source(atom);
  Context context;
  const Job<double> job = make_job(source, {.filling = Mu{0}}, context);
  ProjectorRequest request = job.request();
  request.prior = locate_gap(job);
  RoughCoordinates coordinates(job, seed_basis(job, Basis::coiflet, request.prior), true);
  CHECK(coordinates.sharpen_weights(request, 1e-7).gap.value().states == 15);
  Vectors<double> columns = exact_lowest(dense_of(atom), 15).projector;
  coordinates.rough().transform->forward(columns);
  const Eigen::ArrayXd exact = columns.rowwise().norm();
  const Eigen::ArrayXd ratios = (exact > 1e-5).select(coordinates.rough().weights.squares.array().sqrt() / exact, 1);
  CHECK((ratios.minCoeff() > 0.5 && ratios.maxCoeff() < 2));
}

TEST_CASE("a state just under mu is not lost") {
  for (const auto& [points, seed] : {std::pair{std::vector<Index>{600}, 5}, {{600}, 14}, {{36, 28}, 6}}) {
    // One deep sample binds a state far narrower than the smooth wells' own.
    GridProblem problem = wells(points, 1, 40, 0.1, seed);
    const double kinetic_scale = square(as_real(points[0]) / problem.grid.lengths[0]);
    problem.potential[7] -= (points.size() == 1 ? 0.04 : 2.9) * kinetic_scale;
    const Dense<double> h = dense_of(problem);
    const auto [values, vectors] = hermitian_eigenpairs(h);
    Index narrow = 0;
    vectors.row(7).head(10).cwiseAbs().maxCoeff(&narrow);
    const double mu = values[narrow] + 1e-3 * (values[narrow + 1] - values[narrow]);
    const auto result = compute_density(
        problem, {.filling = Mu{mu}, .tolerance = 1e-2, .method = Method::sign, .basis = Basis::coiflet});
    CHECK(result.reduced_n < result.n);
    check_promise(result, exact_lowest(h, narrow + 1), 1e-2, cell_volume(problem.grid));
  }
}

TEST_CASE("the search for a lost state finds one that the kept basis hides") {
  GridProblem problem{{{32, 32}, {1, 1}}, std::vector<double>(1024), 1};
  problem.potential[500] = -5000;
  const GridHamiltonian grid(problem);
  const auto transform = coiflet_basis(grid, 3, 16);
  std::vector<char> coarse(1024);
  for (Index j = 0; j < 1024; ++j) coarse[j] = static_cast<char>(transform->is_coarse(j));
  const KeptBasis kept_basis(grid, transform, coarse);
  Context context;
  REQUIRE(hermitian_eigenpairs(dense_of(kept_basis.project(grid, 0, context).matrix)).values[0] > -100);
  const auto nothing_filled = [](const Vectors<double>& x) -> Vectors<double> { return 0 * x; };
  const EmptyStates::Lowest lost =
      EmptyStates(grid, nothing_filled, {grid.bounds().lower, -100}, EmptyScales::of_wells(grid, -100, 100))
          .lowest({}, context);
  const Vectors<double> state = lost.vectors.leftCols(1);
  CHECK(lost.energy == doctest::Approx(hermitian_eigenpairs(dense_of(problem)).values[0]).epsilon(1e-6));
  CHECK((grid.apply(state) - lost.energy * state).norm() < 1e-2 * std::abs(lost.energy));
}

TEST_SUITE_END();
}  // namespace rholet::test

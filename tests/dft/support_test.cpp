// The atoms' local functions against the plain operator, and their recursion against LAPACK and the subspace method.
#include "dft/local/support_functions.hpp"

#include "base/core/lapack.hpp"
#include "dft/local/adapter.hpp"
#include "dft/local/local_hamiltonian.hpp"
#include "rholet/atoms/ground_state.hpp"
#include "rholet/density/compress.hpp"
#include "support/structures.hpp"

namespace rholet::test {
namespace {

/// Rattled, alternating atoms along a rod whose cross-section is 6 bohr wide.
AtomicStructure rod(const std::vector<int>& numbers, Index repeats, double distance) {
  const Index count = repeats * std::ssize(numbers);
  const Vectors<double> noise = 0.1 * random_vectors<double>(count, 3, 3);
  AtomicStructure structure{{}, Vector3{distance * as_real(count), 6, 6}};
  for (Index k = 0; k < count; ++k)
    structure.atoms.push_back(
        {numbers[k % numbers.size()], {distance * as_real(k) + noise(k, 0), 3 + noise(k, 1), 3 + noise(k, 2)}});
  return structure;
}

std::pair<GridProblem, std::shared_ptr<const AtomsOnGrid>> rough_problem(const AtomicStructure& structure,
                                                                         const std::vector<Index>& points,
                                                                         Boundary boundary) {
  const Vector3 sides = structure.cell.value();
  const RealVector potential = random_vectors<double>(points[0] * points[1] * points[2], 1, 1);
  const Grid plain{points, {sides.begin(), sides.end()}, boundary};
  const CellGrid grid = CellGrid::of(plain, {-1, 0, 0});
  const auto atoms = std::make_shared<const AtomsOnGrid>(
      grid, AtomicStructure{structure.atoms}, species_of(elements_of(structure, gaussian_set(), {}), grid.spacing()));
  return {{plain, {potential.begin(), potential.end()}, 0.5, 16, dft::beta_term(atoms)}, atoms};
}

/// The products of the polynomials that a tile holds, written out on its points.
Dense<double> tile_functions(const Tiling& tiling, Index tile) {
  const Triple sides = tiling.shape(tile);
  const Triple& orders = tiling.orders(tile);
  Dense<double> values = Dense<double>::Ones(volume(sides), volume(orders));
  for (Index j = 0; j < values.cols(); ++j) {
    for (Index i = 0; i < values.rows(); ++i) {
      for (Index a = 2, point = i, degree = j; a >= 0; point /= sides[a], degree /= orders[a], --a)
        values(i, j) *= tiling.polynomials(sides[a])(point % sides[a], degree % orders[a]);
    }
  }
  return values;
}

template <class Real>
Dense<double> on_grid(const TiledFunctions<Real>& functions) {
  Dense<double> columns = Dense<double>::Zero(functions.tiling->grid_size(), functions.count);
  for (Index t = 0; t < functions.tiling->size(); ++t) {
    const Dense<double> basis = tile_functions(*functions.tiling, t);
    for (Index k = 0; k < functions.count; ++k) {
      if (const Index column = functions.tiles[t].column_of(k); column >= 0)
        columns(functions.tiling->points(t), k) = basis * functions.tiles[t].values.col(column).template cast<double>();
    }
  }
  return columns;
}

template <class Real>
void check_matrices(Boundary boundary, double accuracy) {
  const auto [problem, atoms] = rough_problem(rod({14, 1}, 7, 3), {85, 17, 7}, boundary);
  const GridHamiltonian grid(problem);
  SupportState state{AtomGroups(*atoms, &Species::orbitals), 2.5};
  SupportFunctions<Real> support(grid, *atoms, state, 1);
  REQUIRE(!support.fills_grid());
  REQUIRE(support.functions().stored() < 0.9 * support_entries(Tiling(grid), state.groups, state.radius));
  const Dense<double> f = on_grid(support.functions());
  const BlockMatrix<double> h = support.hamiltonian();
  CHECK(relative_error<double>(dense_of(h), f.transpose() * grid.apply(f)) < accuracy);
  CHECK(relative_error<double>(dense_of(support.overlap()), f.transpose() * f) < accuracy);

  const Dense<double> fh = f * dense_of(h);
  CHECK(relative_error<double>(support.functions().diagonal(h), fh.cwiseProduct(f).rowwise().sum()) < accuracy);
  const Patch& patch = problem.atoms->patches()[0];
  Vectors<double> x = Vectors<double>::Zero(grid.size(), patch.values.cols());
  x(patch.points, Eigen::indexing::all) = patch.values;
  const Dense<double> exact = fh * (f.transpose() * x);
  CHECK(relative_error<double>(support.functions().apply(h, x), exact) < accuracy);
  CHECK(relative_error<double>(support.functions().apply_within(h, patch.points, patch.values),
                               exact(patch.points, Eigen::indexing::all)) < accuracy);

  // More wavelets leave the functions as they are. With all of them, the preconditioner undoes the kinetic term within
  // each box.
  REQUIRE(support.refine_to(0));
  CHECK(relative_error<double>(on_grid(support.functions()), f) < accuracy);
  const std::vector<Region> regions = state.groups.regions(*support.functions().tiling, state.radius);
  GridProblem flat{problem.grid, std::vector<double>(grid.size(), 0.7), 0.5, 16};
  TiledFunctions<Real> images = local_images(GridHamiltonian(flat), regions, support.functions());
  images.move_to(cover_of(*images.tiling, regions));
  precondition(grid, regions, 0.7, images);
  CHECK(relative_error<double>(on_grid(images), f) < 10 * accuracy);
}

/// The converged H of a structure.
GridProblem hamiltonian_of(const AtomicStructure& structure, double spacing) {
  return compute_ground_state(
             structure, {.pseudopotentials = gaussian_set(), .spacing = spacing, .tolerance = 1e-2, .kpoints = gamma})
      .channels[0]
      .hamiltonian;
}

}  // namespace

TEST_SUITE_BEGIN("dft");

TEST_CASE("local functions have the matrices of the plain operator") {
  for (const Boundary boundary : {Boundary::periodic, Boundary::dirichlet}) {
    check_matrices<float>(boundary, 3e-6);
    check_matrices<double>(boundary, 1e-13);
  }
}

TEST_CASE("vacuum needs few wavelets, and the error of dropping the rest is foreseen") {
  const auto [problem, placed] =
      rough_problem({{{14, {7.7, 8.1, 8.4}}}, Vector3{16, 16, 16}}, {48, 48, 48}, Boundary::dirichlet);
  const GridHamiltonian grid(problem);
  const AtomsOnGrid& atoms = *placed;
  const AtomGroups groups(atoms, &Species::orbitals);
  const auto whole = std::make_shared<const Tiling>(grid);
  const auto orbitals = groups.functions<double>(whole, cover_of(*whole, groups.regions(*whole, 20)), [&](Index atom) {
    return atoms.patch(atom, atoms.species(atom).orbitals());
  });
  const Resolution resolution(*whole, orbitals.diagonal_in_wavelets(orbitals.overlaps(orbitals, Shape::hermitian)));
  const Dense<double> exact = on_grid(orbitals);
  double stored = 0;
  for (const double error : {1e-2, 1e-3, 1e-5}) {
    TiledFunctions<double> cut = orbitals;
    cut.change_orders(std::make_shared<const Tiling>(resolution.tiling_for(error, whole->coarsest())));
    CHECK(relative_error<double>(on_grid(cut), exact) < error);
    CHECK(cut.stored() > std::exchange(stored, cut.stored()));
    if (error == 1e-2) CHECK(stored < orbitals.stored() / 4);
  }
}

TEST_CASE("a rough potential gets the wavelets that it needs") {
  GridProblem problem = hamiltonian_of({{{1, {3, 3, 3}}, {1, {4.4, 3, 3}}}, Vector3{7, 7, 7}}, 0.3);
  RealVector::Map(problem.potential.data(), std::ssize(problem.potential)) +=
      0.3 * random_vectors<double>(std::ssize(problem.potential), 1, 2);
  const auto exact = compute_density(problem, {.filling = States{1}, .method = Method::subspace});
  const RealVector density = RealVector::Map(exact.density.data(), exact.n);
  CHECK(
      relative_error(compute_density(problem, {.filling = States{1}, .tolerance = 1e-3, .method = Method::sp2}).density,
                     density) < 1e-3);
}

TEST_CASE("every basis keeps the promise with atoms, cold and warm, by count and by mu") {
  GridProblem problem =
      hamiltonian_of({{{14, {1, 1, 1}}, {1, {3.6, 1.7, 1.2}}, {1, {0.2, 3.4, 1.9}}}, Vector3{6, 6, 6}}, 0.6);
  for (const auto& [basis, tolerance] : {std::pair(Basis::local, 1e-3), {Basis::local, 1e-8}, {Basis::coiflet, 1e-2}}) {
    CAPTURE_BINDING(tolerance);
    DensityOptions options{.filling = States{3}, .tolerance = tolerance, .method = Method::sp2, .basis = basis};
    for (int solve = 0; solve < 2; ++solve) {
      problem.potential[111] += 0.05;
      const auto exact = exact_lowest(dense_of(problem), 3);
      const auto result = compute_density(problem, options);
      check_promise(result, exact, tolerance, 0.216);
      const double gap = exact.values[3] - exact.values[2];
      CHECK(std::abs(result.homo.value() - exact.values[2]) < 0.05 * gap);
      CHECK(std::abs(result.lumo.value() - exact.values[3]) < 0.05 * gap);
      options.warm_start = result.warm_start;
      options.filling = Mu{result.mu};
    }
  }
  const auto comparison =
      compare_compression(problem, {.filling = States{3}, .threshold = 1e-6, .rows = {"grid", "multiwavelet"}});
  REQUIRE(comparison.rows.size() == 2);
  for (const CompressRow& row : comparison.rows) CHECK(row.density_error < 1e-3);
}

TEST_CASE("confined functions keep the promise for P") {
  AtomicStructure molecules = rod({1, 1}, 20, 2.2);
  for (std::size_t k = 1; k < molecules.atoms.size(); k += 2) molecules.atoms[k].position[0] -= 0.7;
  constexpr double states = 20;
  for (const AtomicStructure& structure : {rod({3, 1}, 20, 3.2), molecules}) {
    const GridProblem problem = hamiltonian_of(structure, 0.6);
    const auto exact = compute_density(problem, {.filling = States{states}, .method = Method::subspace});
    const RealVector density = RealVector::Map(exact.density.data(), exact.n);
    const DensityOptions options{.filling = States{states}, .tolerance = 1e-3, .method = Method::sp2};

    const auto whole = compute_density(problem, options);
    const RealVector noise = random_vectors<double>(8 * exact.n, 1, 9);
    const std::span probes(noise.data(), noise.size());
    const std::vector<double> images = exact.density_matrix.apply(probes);
    CHECK(whole.error_is_measured);
    CHECK(relative_error(whole.density_matrix.apply(probes), RealVector::Map(images.data(), noise.size())) <
          whole.error_estimate);
    CHECK(relative_error(whole.density, density) < options.tolerance);
  }
}

TEST_CASE("a tolerance beyond single precision takes the solver's own functions, with spin, and after a move") {
  AtomicStructure structure = rod({3, 1}, 1, 3.2);
  structure.atoms.push_back({1, {2, 0.5, 0.5}});
  const GroundStateOptions whole{.pseudopotentials = gaussian_set(),
                                 .spacing = 0.6,
                                 .spin = 1,
                                 .tolerance = 1e-6,
                                 .kpoints = gamma,
                                 .ends_on_grid = true};
  GroundStateOptions options = whole;
  options.method = Method::sp2;
  for (int step = 0; step < 2; ++step) {
    const GroundState local = compute_ground_state(structure, options);
    const GroundState exact = compute_ground_state(structure, whole);
    REQUIRE((local.converged && local.channels[0].solution.method == Method::sp2));
    CHECK(std::abs(local.total_energy - exact.total_energy) < 1e-5);
    CHECK(largest_difference(local.forces, exact.forces) < 1e-5);
    options.warm_start = local.warm_start;
    structure.atoms[0].position[0] -= 0.2;
  }
}

TEST_CASE("the recursion takes a temperature far under the gap, and names what it cannot hold") {
  const GridProblem problem = hamiltonian_of({{{1, {1, 1, 1}}, {1, {2.4, 1, 1}}}, Vector3{6, 6, 6}}, 0.6);
  const auto solve = [&](Filling filling, double kt) {
    return compute_density(problem, {.filling = filling, .temperature = kt, .method = Method::sp2});
  };
  check_promise(solve(States{1}, 1e-3), exact_lowest(dense_of(problem), 1), 1e-6, 0.216);
  CHECK(solve(States{0}, 0).states == 0);
  CHECK_REFUSED(ToleranceError, "many kT", solve(States{1}, 0.05));
  CHECK_REFUSED(ToleranceError, "2 orbitals for 3 states", solve(States{3}, 0));
  CHECK_REFUSED(ToleranceError, "do not hold", solve(Mu{1}, 0));
}

TEST_SUITE_END();
}  // namespace rholet::test

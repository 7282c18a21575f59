// The parts of the local functions against their plain twins, and whole calculations against the waves.
#include <numbers>

#include "base/core/lapack.hpp"
#include "dft/atoms/structure.hpp"
#include "dft/local/adapter.hpp"
#include "dft/solver_choice.hpp"
#include "dft/wavelets/screening.hpp"
#include "dft/wavelets/whole_grid.hpp"
#include "support/structures.hpp"

namespace rholet::test {
namespace {

using dft::Box;
using dft::BoxField;

Vectors<double> from_box(const Box& box, const BoxField& field) {
  Vectors<double> values = Vectors<double>::Zero(box.grid().grid().size(), octet_lanes);
  for (Index point = 0; point < values.rows(); ++point) {
    for (int lane = 0; lane < octet_lanes && box.offset_of(point) >= 0; ++lane)
      values(point, lane) = field[box.offset_of(point)].lanes[lane];
  }
  return values;
}

BoxField into_box(const Box& box, const Vectors<double>& values) {
  BoxField field;
  box.clear(field);
  for (Index point = 0; point < values.rows(); ++point) {
    for (int lane = 0; lane < octet_lanes; ++lane)
      field[box.offset_of(point)].lanes[lane] = static_cast<float>(values(point, lane));
  }
  return field;
}

Dense<double> all_points(const dft::WaveletGrid& grid, const dft::SpinFunctions& spin) {
  const Box box(grid, grid.whole());
  BoxField field;
  Dense<double> values(grid.grid().size(), spin.firsts().back());
  for (std::size_t k = 0; k < spin.functions().size(); ++k) {
    box.load(spin.functions()[k], field);
    box.to_points(field);
    const Index count = spin.firsts()[k + 1] - spin.firsts()[k];
    values.middleCols(spin.firsts()[k], count) = from_box(box, field).leftCols(count);
  }
  return values;
}

/// Rattled molecules of SiH2 in a row, along a cell so long that their boxes do not fill it.
AtomicStructure silylenes(Index count) {
  constexpr double period = 8;
  AtomicStructure row{{}, Vector3{period * as_real(count), 7.5, 8}};
  const Vectors<double> noise = 0.05 * random_vectors<double>(3 * count, 3, 5);
  for (Index k = 0; k < 3 * count; ++k) {
    const Index home = k / 3;
    Atom& atom = row.atoms.emplace_back(silylene().atoms[k % 3]);
    for (int a = 0; a < 3; ++a) atom.position[a] += noise(k, a) + (a == 0 ? period * as_real(home) : 0);
  }
  return row;
}

/// Both solvers, on one grid that is fine enough for their kinetic terms to agree.
std::pair<GroundState, GroundState> local_and_waves(const AtomicStructure& structure, GroundStateOptions options) {
  std::tie(options.pseudopotentials, options.kpoints) = std::tie(gaussian_set(), gamma);
  const GroundState waves = compute_ground_state(structure, options);
  options.basis = Basis::local;
  const GroundState local = compute_ground_state(structure, options);
  REQUIRE((local.converged && waves.converged && local.local && !waves.local));
  CHECK(std::abs(variational_energy(local) - variational_energy(waves)) < 1e-3 * as_real(structure.atoms.size()));
  CHECK(largest_difference(local.forces, waves.forces) < 2e-3);
  return {local, waves};
}

}  // namespace

TEST_SUITE_BEGIN("dft");

TEST_CASE("a box's transform is orthogonal, and a wave in a skewed cell has its kinetic energy") {
  const CellGrid skewed{Cell::of(primitive_silicon()), {16, 24, 32}};
  const dft::WaveletGrid grid(skewed, 16);
  const Box box(grid, grid.whole(), Box::Threads::all);
  const Vectors<double> noise = random_vectors<double>(skewed.size(), octet_lanes, 1);
  BoxField field = into_box(box, noise);
  box.to_wavelets(field);
  double squares = 0;
  box.for_each_block([&](const BlockId&, Index offset) { squares += block_squares(box.places(), &field[offset]); });
  CHECK(squares == doctest::Approx(noise.squaredNorm()).epsilon(1e-6));
  box.to_points(field);
  CHECK(relative_error<double>(from_box(box, field), noise) < 1e-6);

  const RealVector potential = random_vectors<double>(skewed.size(), 1, 2);
  Vectors<double> waves(skewed.size(), octet_lanes);
  Vectors<double> images = waves;
  for (int lane = 0; lane < octet_lanes; ++lane) {
    const Point g = skewed.cell.reciprocal() * Point(lane % 3 - 1, lane % 4 - 2, lane % 2 + 1);
    for (Index point = 0; point < skewed.size(); ++point) {
      const auto [i, j, k] = skewed.indices_of(point);
      waves(point, lane) = std::cos(g.dot(skewed.steps() * Point(as_real(i), as_real(j), as_real(k))) + lane);
      images(point, lane) = (g.squaredNorm() / 2 + potential[point]) * waves(point, lane);
    }
  }
  dft::Workspace room{into_box(box, waves), {}, {}};
  box.apply_local(potential.data(), room.first, room.second, room.third);
  CHECK(relative_error<double>(from_box(box, room.second), images) < 2e-5);
}

TEST_CASE("functions in wavelets have the matrices, the density and the P of the plain operator") {
  const AtomicStructure structure = silylenes(6);
  const Grid plain{{96, 16, 16}, {48, 7.5, 8}};
  const CellGrid cell = CellGrid::of(plain, {-1, 0, 0});
  const auto atoms = std::make_shared<const AtomsOnGrid>(
      cell, structure, species_of(elements_of(structure, gaussian_set(), {}), cell.spacing()));
  const auto grid = std::make_shared<const dft::WaveletGrid>(cell, 16);
  const dft::WaveletHamiltonian hamiltonian(atoms, grid);
  dft::SpinFunctions spin(dft::AtomFunctions(*atoms, &Species::confined_orbitals), hamiltonian, 1e-6);
  REQUIRE(spin.functions()[0].bricks[0].count < grid->bricks(0));
  REQUIRE(dft::count_blocks(spin.functions()) * octet_lanes < as_real(cell.size() * std::ssize(spin.functions())) / 4);

  const RealVector potential = random_vectors<double>(cell.size(), 1, 1);
  spin.project(hamiltonian, potential.data(), 1e-6);
  const GridProblem problem{plain, {potential.begin(), potential.end()}, 0.5, 16, dft::beta_term(atoms)};
  const Dense<double> f = all_points(*grid, spin);
  const MatrixProblem<double> pencil{dft::as_csr(spin.hamiltonian(), spin.firsts()),
                                     dft::as_csr(spin.overlap(), spin.firsts())};
  const Dense<double> exact = f.transpose() * GridHamiltonian(problem).apply(f);
  CHECK(relative_error<double>(dense_from_csr(pencil.hamiltonian), exact) < 1e-3);
  CHECK(relative_error<double>(dense_from_csr(pencil.overlap.value()), f.transpose() * f) < 1e-6);

  const auto found = compute_density(pencil, {.filling = States{18}, .temperature = 0.05});
  const Dense<double> kernel = dense_from_csr(found.density_matrix.to_csr());
  // The ends of the wavelets that wrap around a box touch only the far entries, where K is small too.
  CHECK(std::abs(kernel.cwiseProduct(exact).sum() - found.band_energy) < 5e-5 * as_real(structure.atoms.size()));
  const Dense<double> dual = f * kernel;
  RealVector density = RealVector::Zero(cell.size());
  spin.add_density(
      *grid, dft::from_csr_values(spin.overlap(), spin.firsts(), found.density_matrix.on_pattern(pencil.hamiltonian)),
      1, density.data());
  CHECK(relative_error<double>(density, dual.cwiseProduct(f).rowwise().sum()) < 1e-4);
  const Vectors<double> x = random_vectors<double>(cell.size(), 11, 2);
  CHECK(relative_error<double>(dft::wavelet_store(grid, spin.counted(), found.density_matrix)->apply(x),
                               dual * (f.transpose() * x)) < 1e-5);
}

TEST_CASE("the extrapolation solves a linear problem in parts, although the plain iteration runs away") {
  constexpr Index size = 60;
  const Eigen::VectorXf exact = random_vectors<double>(size, 1, 1).cast<float>();
  Eigen::VectorXf stiffness(size);
  for (Index k = 0; k < size; ++k) stiffness[k] = std::array{0.3F, 1.0F, 4.0F}[k % 3];
  Eigen::VectorXf x = Eigen::VectorXf::Zero(size);
  std::array<dft::History, 2> halves;
  for (int cycle = 0; cycle < 14; ++cycle) {
    const Eigen::VectorXf residual = stiffness.cwiseProduct(exact - x);
    dft::ResidualProducts products;
    for (const Index k : {0, 1}) {
      const std::span own(&residual[k * size / 2], size / 2);
      products += halves[k].record(own, own);
    }
    for (const Index k : {0, 1})
      x.segment(k * size / 2, size / 2) += Eigen::VectorXf::Map(halves[k].step(products.shares()).data(), size / 2);
  }
  CHECK((x - exact).norm() < 1e-4 * exact.norm());
}

TEST_CASE("screened levels are filled in the potential of their own charge") {
  constexpr Index count = 6;
  constexpr double kt = 0.003;
  const Dense<double> noise = random_vectors<double>(count, count, 3);
  const Dense<double> states = hermitian_eigenpairs<double>(noise + noise.transpose()).vectors;
  dft::ScreeningLevels levels{RealVector::LinSpaced(count, -0.05, 0.04), Eigen::VectorXi::Zero(count),
                              Dense<float>(count * count, count)};
  Dense<double> coulomb(count, count);
  for (Index site = 0; site < count; ++site) {
    levels.on_sites.col(site) = (states.col(site) * states.col(site).transpose()).reshaped().cast<float>();
    for (Index other = 0; other < count; ++other) coulomb(site, other) = 0.4 / as_real(1 + std::abs(site - other));
  }
  const RealVector residual = random_vectors<double>(count, 1, 4);
  const Occupation filling(0, kt);
  const Dense<double> change = dft::screened(levels, filling, kt, residual, [&](const RealVector& q) -> RealVector {
                                 return coulomb * q;
                               }).change;
  CHECK(std::abs(change.trace()) < 1e-6);

  // The plain twin: a mixing so cautious that it cannot swing.
  Dense<double> plain = Dense<double>::Zero(count, count);
  for (int step = 0; step < 1500; ++step) {
    const RealVector potential = coulomb * (residual + 2 * (states.transpose() * plain * states).diagonal());
    const auto [values, vectors] = hermitian_eigenpairs<double>(Dense<double>(levels.energies.asDiagonal()) +
                                                                states * potential.asDiagonal() * states.transpose());
    Levels list;
    for (const double value : values) list.emplace_back(value, 1);
    const double mu =
        fermi_level(list, {{}, levels.energies.unaryExpr(filling).sum(), kt}, {values[0], values[count - 1]});
    plain += 0.01 * (vectors * values.unaryExpr(Occupation(mu, kt)).asDiagonal() * vectors.transpose() -
                     Dense<double>(levels.energies.unaryExpr(filling).asDiagonal()) - plain);
  }
  CHECK(relative_error<double>(change, plain) < 0.05);
}

TEST_CASE("local functions have the energy, the forces, the stress and the gap of waves in a skewed cell") {
  const auto [local, waves] = local_and_waves(primitive_silicon(), {.spacing = 0.31});
  for (std::size_t k = 0; k < 6; ++k) CHECK(std::abs(local.stress.value()[k] - waves.stress.value()[k]) < 2e-5);
  CHECK(std::abs(local.homo.value() - waves.homo.value()) < 2e-3);
  CHECK(std::abs(local.lumo.value() - waves.lumo.value()) < 2e-3);
  CHECK(local.temperature == 0);
}

TEST_CASE("local functions find a moment, fill all that they have, and take in the states that a temperature reaches") {
  const Vector3 cell = {6.4, 6.4, 6.4};
  const auto [atom, atom_in_waves] = local_and_waves({{{1, {1, 1, 1}}}, cell}, {.spacing = 0.2});
  CHECK(atom.spin == doctest::Approx(1).epsilon(1e-3));
  const auto [squeezed, squeezed_in_waves] =
      local_and_waves({{{1, {1, 1, 1}}, {1, {2, 1, 1}}}, cell}, {.spacing = 0.2});
  REQUIRE(squeezed_in_waves.lumo.value() - squeezed_in_waves.homo.value() > 0.45);
  CHECK(std::abs(squeezed.lumo.value() - squeezed_in_waves.lumo.value()) < 2e-3);
  const auto [hot, hot_in_waves] =
      local_and_waves({{{1, {1, 1, 1}}, {1, {2.5, 1, 1}}}, cell}, {.spacing = 0.2, .temperature = 0.07});
  CHECK(hot.local.value().functions > 2);
  CHECK(std::abs(hot.mu.value() - hot_in_waves.mu.value()) < 2e-3);
  const auto [shell, shell_in_waves] =
      local_and_waves({{{14, {1, 1, 1}}}, cell}, {.spacing = 0.4, .spin = 0, .temperature = 0.003});
  CHECK(std::abs(shell.total_energy - shell_in_waves.total_energy) < 1e-3);
  const auto [triplet, triplet_in_waves] =
      local_and_waves({{{8, {1, 1, 1}}, {8, {3.3, 1, 1}}}, Vector3{7.2, 7.2, 7.2}}, {.spacing = 0.15});
  CHECK((triplet.spin == doctest::Approx(2).epsilon(1e-3) && triplet.temperature == 0));
}

TEST_CASE(
    "the errors that local functions report cover the true ones, cold and after a move, on any number of threads") {
  AtomicStructure structure = silylenes(4);
  GroundStateOptions options{
      .pseudopotentials = gaussian_set(), .spacing = 0.5, .basis = Basis::local, .kpoints = gamma};
  GroundStateOptions alone = options;
  alone.control.threads = 1;
  std::size_t cold_cycles = 0;
  for (int step = 0; step < 2; ++step) {
    const GroundState local = compute_ground_state(structure, options);
    const GroundState exact = compute_ground_state(structure, {.pseudopotentials = gaussian_set(),
                                                               .spacing = 0.5,
                                                               .tolerance = 3e-5,
                                                               .basis = Basis::local,
                                                               .kpoints = gamma});
    REQUIRE((local.converged && exact.converged));
    CHECK(relative_error(local.density.values,
                         RealVector::Map(exact.density.values.data(), std::ssize(exact.density.values))) <
          std::min(1e-3, local.density_error));
    CHECK(exact.density_error <= 3e-5);
    CHECK(largest_difference(local.forces, exact.forces) < std::min(5e-4, 2 * local.force_error.value()));
    CHECK(local.local.value().coefficients < exact.local.value().coefficients);
    if (step == 0) CHECK(largest_difference(local.forces, compute_ground_state(structure, alone).forces) < 1e-6);
    if (step == 1) CHECK(local.history.size() <= cold_cycles);
    cold_cycles = local.history.size();
    options.warm_start = local.warm_start;
    structure.atoms[1].position[0] += 0.02;
  }
}

TEST_CASE("an iteration that has settled misses its goal if a probe finds more than the room") {
  dft::IterationProgress progress({.density = 1e-3, .cycles = 100, .with_basis = 1e-3}, dft::Scheme::stepping, 1);
  for (int cycle = 0; !progress.has_ended(); ++cycle) {
    progress.add_cycle(std::pow(0.01, cycle), 0, 0, true);
    progress.add_forces({});
  }
  for (const double share : {0.6, 1.01}) {
    dft::IterationProgress probed = progress;
    probed.add_probe(share * progress.room_for_the_basis());
    CHECK(probed.has_ended() == (share < 1));
    CHECK(probed.state().density_error > progress.state().density_error);
  }
  progress.begin_anew();
  progress.add_cycle(1e-5, 0, 0, true);
  CHECK(progress.cycles_left() > 3);
}

TEST_CASE("states that step go on while their net force falls, but not for one that stays") {
  const auto cycles = [](double factor) {
    dft::IterationProgress progress({.density = 1e-3, .force = 4e-4, .cycles = 30, .net_force = 8e-4},
                                    dft::Scheme::stepping, 1);
    int cycle = 0;
    for (; !progress.has_ended(); ++cycle) {
      progress.add_cycle(1e-4 * std::pow(0.5, cycle), 0, 0, true);
      progress.add_forces(Forces::Constant(3, 100, 1.5e-4 * std::pow(factor, cycle)));
    }
    return cycle;
  };
  CHECK(cycles(1) == 2);
  CHECK(cycles(0.8) == 4);  // 1.5e-3 falls under 8e-4 in three steps
}

TEST_CASE("a minimiser has not stalled while its energy falls") {
  for (const double fall : {0.0, 4e-6}) {
    dft::IterationProgress progress({.density = 1e-4, .cycles = 100}, dft::Scheme::minimising, 1);
    for (int cycle = 0; !progress.has_ended(); ++cycle) progress.add_cycle(1e-2, -fall * cycle, 0, true);
    CHECK(progress.state().has_stalled == (fall == 0));
  }
}

TEST_CASE("local functions refuse a cell that needs k-points, and are chosen only for many atoms with a gap") {
  CHECK_REFUSED(InputError, "k-points",
                compute_ground_state(primitive_silicon(), {.pseudopotentials = gaussian_set(), .basis = Basis::local}));
  const auto block_of = [](int number, Index side) {
    const double length = 5 * as_real(side);
    AtomicStructure structure{{}, Vector3{length, length, length}};
    structure.atoms.resize(side * side * side, {number, {}});
    const CellGrid grid{Cell::of(structure), {12 * side, 12 * side, 12 * side}};
    return AtomsOnGrid(grid, structure, species_of(elements_of(structure, gaussian_set(), {}), grid.spacing()));
  };
  const auto solver = [&](int number, Index side, Cells mesh) {
    const dft::Request request{.spacing = 5.0 / 12, .electrons = 4 * as_real(side * side * side), .mesh = mesh};
    return dft::solver_for(request, block_of(number, side), infinity);
  };
  CHECK(solver(14, 4, {1, 1, 1}) == dft::Solver::waves);
  CHECK(solver(14, 12, automatic_mesh) == dft::Solver::local_functions);
  CHECK(solver(14, 12, {2, 1, 1}) == dft::Solver::waves);
  CHECK(solver(3, 12, {1, 1, 1}) == dft::Solver::waves);
}

TEST_CASE("a cell of 33 bohr takes Gamma without a trial only if its gap is wide") {
  // Evenly spaced hydrogen atoms are a metal, and in pairs they are molecules.
  const auto chain = [](double bond) {
    AtomicStructure structure;
    for (int pair = 0; pair < 8; ++pair) {
      for (const double along : {0.0, bond}) structure.atoms.push_back({1, {0, 0, 4.125 * pair + along}});
    }
    set_lattice(structure, {{Vector3{}, Vector3{}, Vector3{0, 0, 33}}, {false, false, true}});
    return compute_ground_state(structure, {.max_iterations = 1, .basis = Basis::local});
  };
  CHECK(chain(1.4).mesh == Cells{1, 1, 1});
  CHECK_REFUSED(InputError, "k-points", chain(2.0625));
}

TEST_SUITE_END();
}  // namespace rholet::test

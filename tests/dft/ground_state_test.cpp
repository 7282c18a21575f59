// Kohn-Sham from the nuclei, against ABINIT, published atoms, and what must not change a result.
#include <numbers>

#include "support/structures.hpp"

namespace rholet::test {
namespace {

/// From ABINIT 9.6.2, with the same pseudopotentials and k-points, and a converged cutoff.
struct KnownGroundState {
  double energy;
  std::vector<Vector3> forces;
  std::vector<double> stress = {};
};

/// The default grid must keep the promise, and a finer one must come much closer.
void check_against(const KnownGroundState& exact, const AtomicStructure& structure, GroundStateOptions options,
                   double fine_spacing) {
  for (const double share : {1.0, 0.04}) {
    CAPTURE(share);
    const GroundState state = compute_ground_state(structure, options);
    CHECK((state.converged && state.warning.empty()));
    CHECK(std::abs(variational_energy(state) - exact.energy) < share * 1e-3 * as_real(structure.atoms.size()));
    CHECK(largest_difference(state.forces, exact.forces) < share * 2e-3);
    for (std::size_t k = 0; k < exact.stress.size(); ++k)
      CHECK(std::abs(state.stress.value()[k] - exact.stress[k]) < share * 5e-5);
    std::tie(options.spacing, options.tolerance) = std::pair(fine_spacing, 1e-5);
  }
}

AtomicStructure water_in_a_box() {
  return {{{8, {3.03, 2.91, 2.77}}, {1, {4.48, 3.99, 2.90}}, {1, {1.62, 4.10, 2.55}}}, Vector3{7, 6, 6}};
}

AtomicStructure hydrogen_molecule(double bond) { return {{{1, {0, 0, 0}}, {1, {0, 0, bond}}}}; }

}  // namespace

TEST_SUITE_BEGIN("dft");

TEST_CASE("a molecule, a semiconductor and a metal have ABINIT's energy, forces and stress") {
  check_against({-17.621363,
                 {{-0.014886, 0.024609, -0.002573}, {-0.019919, -0.004654, 0.000943}, {0.034805, -0.019955, 0.001629}},
                 {-1.610e-04, -4.466e-04, -6.891e-04, -1.294e-05, 1.941e-05, -8.810e-05}},
                water_in_a_box(), {.functional = Functional::pbe, .kpoints = gamma}, 0.15);
  check_against({-8.283419,
                 {{-0.019784, 0.006892, 0.020589}, {0.019784, -0.006892, -0.020589}},
                 {-6.179e-04, -5.323e-04, -3.381e-04, -1.199e-04, 7.242e-05, -2.529e-04}},
                primitive_silicon(), {.functional = Functional::pbe, .kpoints = {3, 2, 1}}, 0.22);
  check_against({-4.667949,
                 {{0.003626, -0.003626, -0.001409}, {-0.003626, 0.003626, 0.001409}},
                 {-1.633e-04, -1.633e-04, 4.001e-04, -1.836e-05, 1.836e-05, 1.917e-05}},
                {{{13, {0, 0.1, 0}}, {13, {2.9, 2.6, 3.7}}}, Vector3{5.4, 5.4, 7.6}},
                {.temperature = 0.01, .kpoints = {3, 3, 2}}, 0.22);
}

TEST_CASE("hydrogen in open space has its published energy and its spin, wherever it sits") {
  // NIST's atomic reference data give -0.478671 for the LSD of Vosko, Wilk and Nusair, which is close to ours.
  for (const Vector3 place : {Vector3{0, 0, 0}, Vector3{-81.3, 0.07, 5}}) {
    const GroundState state = compute_ground_state({{{1, place}}});
    CHECK(std::abs(state.total_energy + 0.478671) < 1e-3);
    CHECK((state.spin == 1 && state.temperature == 0 && std::abs(state.moments[0] - 1) < 1e-3));
    CHECK(std::abs(state.forces[0][1]) < 1e-4);
  }
}

TEST_CASE("a cation's energy does not depend on its box, and its dipole follows its place") {
  const GroundState small = compute_ground_state(hydrogen_molecule(2), {.spacing = 0.5, .padding = 6, .charge = 1});
  const GroundState large = compute_ground_state(hydrogen_molecule(2), {.spacing = 0.5, .padding = 9, .charge = 1});
  CHECK(std::abs(small.total_energy - large.total_energy) < 1e-4);
  CHECK(std::abs(large.dipole.value()[2] - 1) < 1e-3);
  CHECK(std::abs(large.charges[0] - 0.5) < 1e-3);
}

TEST_CASE("a loosely bound state gets a wider box") {
  const GroundState triplet = compute_ground_state(hydrogen_molecule(1.4), {.spin = 2});
  CHECK(triplet.warning.empty());
  CHECK(largest_difference(triplet.forces,
                           compute_ground_state(hydrogen_molecule(1.4), {.padding = 12, .spin = 2}).forces) < 5e-4);
}

TEST_CASE("a mesh is a supercell, and no choice of the vectors changes a crystal") {
  const AtomicStructure cell = primitive_silicon();
  const GroundStateOptions options{.spacing = 0.3, .tolerance = 1e-5, .kpoints = {3, 1, 1}};
  const GroundState exact = compute_ground_state(cell, options);
  const auto [a, b, c] = cell.lattice.value().vectors;
  const auto sum = [](const Vector3& x, double times, const Vector3& y) {
    return Vector3{x[0] + times * y[0], x[1] + times * y[1], x[2] + times * y[2]};
  };
  AtomicStructure tripled{.atoms = {}, .lattice = Lattice{{sum(a, 2, a), sum(c, 1, b), b}}};  // sheared and left-handed
  for (int home = 0; home < 3; ++home) {
    for (const Atom& atom : cell.atoms) tripled.atoms.push_back({atom.number, sum(atom.position, home, a)});
  }
  const GroundState found = compute_ground_state(tripled, {.spacing = 0.3, .tolerance = 1e-5, .kpoints = gamma});
  CHECK(std::abs(found.total_energy / 3 - exact.total_energy) < 1e-5);
  CHECK(largest_difference(exact.forces, found.forces) < 1e-5);
  CHECK(std::abs(found.homo.value() - exact.homo.value()) < 1e-4);
  CHECK(std::abs(found.lumo.value() - exact.lumo.value()) < 1e-3);

  const BandResult bands = compute_bands(exact, {.path = {{0, 0, 0}, {1.0 / 3, 0, 0}}, .samples = 3});
  for (std::size_t n = 0; n < 4; ++n)
    CHECK(std::abs(bands.energies[0].back()[n] - exact.channels[0].levels[1][n]) < 1e-4);
  const DosResult curve = compute_dos(exact, {3, 1, 1}, {.broadening = 0.002});
  double filled = 0;
  for (std::size_t k = 1; k < curve.dos.size() && curve.energies[k] < exact.mu; ++k)
    filled += curve.dos[k] * (curve.energies[k] - curve.energies[k - 1]);
  CHECK(filled == doctest::Approx(4).epsilon(0.02));
}

TEST_CASE("symmetry spares k-points and changes nothing") {
  // A screw axis and a glide, with a force along the axis. The second cell has a mesh that lacks the rotations.
  for (const Cells& mesh : {Cells{3, 3, 2}, Cells{3, 2, 2}}) {
    const double y = 7 / std::sqrt(12.0);
    AtomicStructure wurtzite{
        .atoms = {{13, {3.5, y, 0.3}}, {13, {0, 2 * y, 6}}, {15, {3.5, y, 4.4}}, {15, {0, 2 * y, 10.1}}},
        .lattice = Lattice{{{{7, 0, 0}, {-3.5, 3 * y, 0}, {0, 0, 11.4}}}}};
    GroundStateOptions options{.tolerance = 1e-4, .kpoints = mesh};
    const GroundState symmetric = compute_ground_state(wurtzite, options);
    wurtzite.atoms[0].position = {3.5002, y + 3e-4, 0.3};
    options.warm_start = symmetric.warm_start;
    const GroundState plain = compute_ground_state(wurtzite, options);
    CHECK((mesh[1] == 2 || symmetric.kpoints.size() < plain.kpoints.size()));
    CHECK(std::abs(symmetric.total_energy - plain.total_energy) < 2e-5);
    CHECK(largest_difference(symmetric.forces, plain.forces) < 1.5e-4);
    CHECK(std::abs(symmetric.forces[0][2]) > 5e-3);
    for (int k = 0; k < 6; ++k) CHECK(std::abs(symmetric.stress.value()[k] - plain.stress.value()[k]) < 1e-6);
  }
}

TEST_CASE("a slab and a wire have the energy of their images far apart") {
  for (const bool is_slab : {true, false}) {
    AtomicStructure open{.atoms = {{1, {0, 0, 0}}, {1, {0.9, 0.4, 1}}},
                         .lattice = Lattice{{{{4, 0, 0}, {0, is_slab ? 5.0 : 18, 0}, {0, 0, 18}}}}};
    const GroundStateOptions options{.spacing = 0.36, .tolerance = 1e-5, .kpoints = {2, 1, 1}};
    const GroundState exact = compute_ground_state(open, options);
    open.lattice.value().periodic = {true, is_slab, false};
    const GroundState found = compute_ground_state(open, options);
    CHECK(std::abs(found.total_energy - exact.total_energy) < 2e-4);
    CHECK(largest_difference(found.forces, exact.forces) < 2e-4);
  }
}

TEST_CASE("a charged cell tends to the ion in open space by Madelung's energy") {
  AtomicStructure ion{.atoms = {{3, {0, 0, 0}}}, .charge = 1};
  const double alone = compute_ground_state(ion).total_energy;
  constexpr double side = 16;
  constexpr double madelung = 2.8373;
  ion.cell = {side, side, side};
  // The rest falls as the inverse volume.
  CHECK(std::abs(compute_ground_state(ion).total_energy + madelung / (2 * side) - alone) < 2e-3);
}

TEST_CASE("spin and a temperature come in where they are needed") {
  const GroundState oxygen = compute_ground_state({{{8, {0, 0, 0}}, {8, {0, 0, 2.28}}}}, {.spacing = 0.33});
  CHECK((std::abs(oxygen.spin) == 2 && oxygen.temperature == 0));

  AtomicStructure stretched = hydrogen_molecule(7);
  stretched.moments = {1, -1};
  const GroundState apart = compute_ground_state(stretched);
  CHECK((apart.spin == 0 && apart.moments[0] > 0.95 && std::abs(apart.total_energy + 2 * 0.478671) < 2e-3));

  const GroundState closed = compute_ground_state(hydrogen_molecule(1.4));
  CHECK((closed.channels.size() == 1 && closed.temperature == 0));
  const RealVector orbital =
      RealVector::Map(compute_orbital(closed, 0, 0).values.data(), std::ssize(closed.density.values));
  CHECK(relative_error(closed.density.values, 2 * orbital.cwiseAbs2()) < 1e-4);

  const GroundState metal =
      compute_ground_state({.atoms = {{13, {}}}, .lattice = Lattice{{{{0, 3.8, 3.8}, {3.8, 0, 3.8}, {3.8, 3.8, 0}}}}});
  CHECK((metal.temperature > 0 && metal.channels.size() == 1 && !metal.homo && metal.mesh[0] >= 8));
  CHECK(compute_ground_state({{{1, {}}}}, {.charge = -1}).warning.find("unbound") != std::string::npos);
}

TEST_CASE("a step along a smooth path takes few cycles, and loses nothing") {
  AtomicStructure structure = water_in_a_box();
  GroundStateOptions options{.kpoints = gamma};
  std::vector<GroundState> steps;
  for (int step = 0; step < 5; ++step) {
    structure.atoms[1].position[0] += 0.02;
    structure.atoms[2].position[1] -= 0.002 * step;
    options.warm_start = steps.emplace_back(compute_ground_state(structure, options)).warm_start;
  }
  CHECK(steps.back().history.size() <= steps.front().history.size() / 2);
  CHECK(largest_difference(steps.back().forces,
                           compute_ground_state(structure, {.tolerance = 1e-6, .kpoints = gamma}).forces) < 2e-4);
}

TEST_CASE("a saved density restarts on another grid, and doubtful settings get a warning") {
  GroundStateOptions options{.functional = Functional::pbe,
                             .pseudopotentials = gaussian_set(),
                             .spacing = 0.5,
                             .temperature = 0.02,
                             .kpoints = gamma};
  const GroundState first = compute_ground_state(silylene(), options);
  CHECK(first.warning.find("Si for lda") != std::string::npos);
  CHECK(first.warning.find("too coarse") != std::string::npos);
  options.spacing = 0.45;
  const GroundState cold = compute_ground_state(silylene(), options);
  options.first_density = first.density;
  const GroundState again = compute_ground_state(silylene(), options);
  CHECK(again.history[0] < cold.history[0] / 2);
  CHECK(std::abs(again.total_energy - cold.total_energy) < 1e-4);
}

TEST_CASE("bad structures and fillings name their cause") {
  const AtomicStructure hydrogen{{{1, {0, 0, 0}}}};
  CHECK_REFUSED(InputError, "both odd or both even", compute_ground_state(hydrogen_molecule(1.4), {.spin = 1}));
  CHECK_REFUSED(InputError, "more than none", compute_ground_state(hydrogen, {.charge = 1}));
  CHECK_REFUSED(InputError, "spacing", compute_ground_state(hydrogen, {.spacing = -1}));
  CHECK_REFUSED(InputError, "not periodic", compute_ground_state(hydrogen, {.kpoints = {2, 1, 1}}));
  CHECK_REFUSED(
      InputError, "in a plane",
      compute_ground_state({.atoms = hydrogen.atoms, .lattice = Lattice{{{{5, 0, 0}, {0, 5, 0}, {5, 5, 0}}}}}));
  CHECK_REFUSED(InputError, "charged slab",
                compute_ground_state(
                    {.atoms = hydrogen.atoms, .lattice = Lattice{{{{5, 0, 0}}}, {true, false, false}}, .charge = -1}));
  CHECK_REFUSED(InputError, "are not known",
                with_projectors({{{8, 8, 8}, {4, 4, 4}}, std::vector<double>(512)}, {}, hydrogen));
  CHECK_REFUSED(ResourceError, "wider spacing",
                compute_ground_state({{{2, {0, 0, 0}}}, Vector3{200, 200, 200}}, {.control = {.memory_limit = 1e9}}));
  for (const Index limit : {1, 2}) {
    const GroundState cut =
        compute_ground_state(silylene(), {.spacing = 0.5, .max_iterations = limit, .kpoints = gamma});
    CHECK((!cut.converged && !cut.advice.empty() && std::ssize(cut.history) == limit));
  }
}

TEST_SUITE_END();
}  // namespace rholet::test

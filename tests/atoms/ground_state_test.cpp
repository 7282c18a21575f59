// Kohn-Sham from the nuclei, against plane waves, published atoms, LAPACK and differences of the energy.
#include "rholet/atoms/ground_state.hpp"

#include "io/atom_files.hpp"
#include "problem/panel_hamiltonian.hpp"
#include "projector/occupation.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
namespace {

AtomicStructure silane_fragment() {
  return {{{14, {0.3, 0.1, 0.2}}, {1, {2.9, 0.7, 0.4}}, {1, {-0.6, 2.5, 1.1}}}, Vector3{7, 7.5, 8}};
}

GridProblem tiny_problem(const std::vector<Index>& points, Boundary boundary) {
  GridProblem problem = wells(points, 2, 0.4, 0.2, 1, boundary);
  for (int a = 0; a < 3; ++a) problem.grid.lengths[a] = 0.5 * as_real(points[a]);
  problem.order = 16;
  return with_projectors(problem, {0, 0, 0}, {{{14, {1, 1, 0.7}}, {31, {2.5, 2, 1.2}}}});
}

template <class Real>
void check_panel_kernel(int bytes, double accuracy) {
  for (const Boundary boundary : {Boundary::periodic, Boundary::dirichlet}) {
    const GridProblem problem = tiny_problem({19, 11, 5}, boundary);
    const GridHamiltonian grid(problem);
    const PanelHamiltonian<Real> fast(grid, panel_kernel<Real>(bytes));
    std::array<Vectors<double>, 3> plain;
    std::array<GridPanel<Real>, 3> panels;
    for (int k = 0; k < 3; ++k) {
      plain[k] = random_vectors<double>(grid.size(), panel_width<Real>, k);
      panels[k] = fast.zeros();
      Vectors<Real>::Map(panels[k][0].data(), grid.size(), panel_width<Real>) = plain[k].template cast<Real>();
    }
    PointLanes<Real> scales{};
    scales.fill(3);
    grid.update(plain[0], plain[1], {0.5, 2, -1, &plain[2], 3});
    fast.update(panels[0], panels[1], {0.5, 2, -1, &panels[2], scales});
    CHECK(relative_error<double>(
              Vectors<Real>::Map(panels[0][0].data(), grid.size(), panel_width<Real>).template cast<double>(),
              plain[0]) < accuracy);
  }
}

void check_panel_kernels(int bytes) {
  check_panel_kernel<float>(bytes, 1e-6);
  check_panel_kernel<double>(bytes, 1e-14);
}

double variational_energy(const GroundState& state) { return state.total_free_energy.value_or(state.total_energy); }

void check_forces(const AtomicStructure& structure, GroundStateOptions options) {
  options.tolerance = 1e-6;
  const GroundState middle = compute_ground_state(structure, options);
  REQUIRE(middle.converged);
  const Vectors<double> direction = random_vectors<double>(std::ssize(structure.atoms), 3, 5);
  constexpr double step = 1e-3;
  options.warm_start = middle.warm_start;
  double slope = 0;
  for (const double sign : {1.0, -1.0}) {
    AtomicStructure moved = structure;
    for (Index k = 0; k < direction.size(); ++k)
      moved.atoms[k / 3].position[k % 3] += sign * step * direction(k / 3, k % 3);
    const GroundState state = compute_ground_state(moved, options);
    CHECK(state.history.size() < middle.history.size());
    slope += sign * variational_energy(state) / (2 * step);
  }
  double work = 0;
  for (Index k = 0; k < direction.size(); ++k) work += middle.forces[k / 3][k % 3] * direction(k / 3, k % 3);
  REQUIRE(std::abs(work) > 1e-3);
  CHECK(std::abs(slope + work) < 1e-5);
}

}  // namespace

TEST_CASE("the portable panel kernel is the plain operator" * doctest::test_suite("kernel_portable")) {
  check_panel_kernels(16);
}
#ifdef __x86_64__
TEST_CASE("the AVX2 panel kernel is the plain operator" * doctest::test_suite("kernel_avx2") *
          doctest::skip(!__builtin_cpu_supports("avx2"))) {
  check_panel_kernels(32);
}
TEST_CASE("the AVX-512 panel kernel is the plain operator" * doctest::test_suite("kernel_avx512") *
          doctest::skip(!__builtin_cpu_supports("avx512f"))) {
  check_panel_kernels(64);
}
#endif

TEST_SUITE_BEGIN("atoms");

TEST_CASE("the filtered iteration keeps the promise, cold and warm, by count and by mu") {
  GridProblem problem = tiny_problem({10, 9, 8}, Boundary::periodic);
  for (const double kt : {0.0, 0.02}) {
    for (const double tolerance : {1e-3, 1e-9}) {
      DensityOptions options{.tolerance = tolerance, .temperature = kt, .method = Method::subspace};
      for (const Index states : {3, 14}) {
        CAPTURE(kt);
        CAPTURE(tolerance);
        CAPTURE(states);
        problem.potential[states] += 0.1;
        const RealVector levels = exact_lowest(dense_of(problem), 1).values;
        const double mu = (levels[states - 1] + levels[states]) / 2;
        const auto exact = exact_filling<double>(dense_of(problem), {},
                                                 [&](Index, double level) { return Occupation(mu, kt)(level); });
        options.filling = states == 3 ? Filling(States{exact.occupations.sum()}) : Mu{mu};
        const auto result = compute_density(problem, options);
        check_promise(result, exact, tolerance, 0.125);
        options.warm_start = result.warm_start;
      }
    }
  }
}

TEST_CASE("water in a cell has the energy and the forces of converged plane waves") {
  // ABINIT 9.6.2, with the same pseudopotentials and a cutoff of 200 hartree.
  const AtomicStructure water{{{8, {5.03, 4.91, 4.77}}, {1, {6.48, 5.99, 4.90}}, {1, {3.62, 6.10, 4.55}}},
                              Vector3{10, 10, 10}};
  const std::array<Vector3, 3> forces = {
      {{-0.01809, 0.00258, -0.00229}, {0.00936, 0.00584, 0.00109}, {0.00874, -0.00842, 0.00120}}};
  const GroundState state = compute_ground_state(water, {.tolerance = 1e-4});
  CHECK((state.converged && state.warning.empty() && state.electrons == 8));
  CHECK(std::abs(state.total_energy + 17.18276) < 3e-3);
  for (int k = 0; k < 9; ++k) CHECK(std::abs(state.forces[k / 3][k % 3] - forces.at(k / 3)[k % 3]) < 2e-3);
}

TEST_CASE("hydrogen in open space has its published energy, with spin, and wherever it sits") {
  // NIST's atomic reference data give -0.478671 for the LSD of Vosko, Wilk and Nusair, which is close to ours.
  for (const Vector3 place : {Vector3{0, 0, 0}, Vector3{-81.3, 0.07, 5}}) {
    const GroundState state = compute_ground_state({{{1, place}}}, {.spin = 1, .tolerance = 1e-4});
    CHECK(std::abs(state.total_energy + 0.478671) < 1e-3);
    CHECK(std::abs(state.forces[0][1]) < 1e-4);
  }
}

TEST_CASE("a cation's energy does not depend on its box") {
  const auto energy = [](double padding) {
    return compute_ground_state({{{1, {0, 0, 0}}, {1, {0, 0, 2}}}},
                                {.spacing = 0.5, .padding = padding, .charge = 1, .spin = 1, .tolerance = 1e-4})
        .total_energy;
  };
  CHECK(std::abs(energy(6) - energy(9)) < 1e-4);
}

TEST_CASE("the forces are the gradient of the energy") {
  check_forces(silane_fragment(), {.spacing = 0.45});

  // With a core correction, the gradient's terms, spin and a temperature.
  const Pseudopotentials with_core = {
      {14,
       std::make_shared<const Pseudopotential>(parse_pseudopotential(
           {"Si.gth", "Si x\n2 2\n0.44 1 -7.3\nNLCC 1\n0.7 1 5\n2\n0.42 2 5.9 -1.26 3.26\n0.48 1 2.7\n", 1e4}, 14))}};
  check_forces(silane_fragment(), {.functional = Functional::pbe,
                                   .pseudopotentials = with_core,
                                   .spacing = 0.45,
                                   .spin = 1.5,
                                   .temperature = 0.01});

  check_forces({{{1, {0, 0, 0}}, {1, {0.3, 0.2, 1.7}}}}, {.spacing = 0.5, .padding = 5});
}

TEST_CASE("a saved density restarts the iteration, and a foreign functional gets a warning") {
  GroundStateOptions options{.functional = Functional::pbe, .spacing = 0.5, .tolerance = 1e-5};
  const GroundState first = compute_ground_state(silane_fragment(), options);
  CHECK(first.warning.find("Si for lda") != std::string::npos);
  options.first_density = first.density;
  const GroundState again = compute_ground_state(silane_fragment(), options);
  CHECK(again.history.size() <= 2);
  CHECK(again.total_energy == doctest::Approx(first.total_energy).epsilon(1e-8));
  options.spacing = 0.4;
  CHECK_REFUSED(InputError, "does not fit", compute_ground_state(silane_fragment(), options));
}

TEST_CASE("bad structures and fillings name their cause") {
  const AtomicStructure hydrogen{{{1, {0, 0, 0}}}};
  CHECK_REFUSED(InputError, "odd", compute_ground_state(hydrogen));
  CHECK_REFUSED(InputError, "both odd or both even", compute_ground_state(silane_fragment(), {.spin = 1}));
  CHECK_REFUSED(InputError, "neutral", compute_ground_state(silane_fragment(), {.charge = 2}));
  CHECK_REFUSED(InputError, "more than none", compute_ground_state(hydrogen, {.charge = 1}));
  CHECK_REFUSED(InputError, "spacing", compute_ground_state(hydrogen, {.spacing = -1, .spin = 1}));
  CHECK_REFUSED(ResourceError, "wider spacing",
                compute_ground_state({{{2, {0, 0, 0}}}, Vector3{200, 200, 200}}, {.control = {.memory_limit = 1e9}}));
  CHECK(!compute_ground_state(silane_fragment(), {.spacing = 0.5, .max_iterations = 2}).advice.empty());
}

TEST_SUITE_END();
}  // namespace rholet::test

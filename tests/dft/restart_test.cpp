// Kohn-Sham from a saved state.
#include <thread>

#include "rholet/io/states.hpp"
#include "support/structures.hpp"

namespace rholet::test {
namespace {

/// Runs to the end, and from the file of a run that stops after `cycles`. Returns both.
std::pair<GroundState, GroundState> whole_and_resumed(const AtomicStructure& structure, GroundStateOptions options,
                                                      Index cycles) {
  const TemporaryFolder folder;
  GroundState whole = compute_ground_state(structure, options);
  GroundStateOptions short_run = options;
  short_run.max_iterations = cycles;
  short_run.state_file = folder.path("state.npz");
  CHECK(!compute_ground_state(structure, short_run).converged);
  const SavedState state = load_state(short_run.state_file);
  CHECK(!state.converged);
  options.warm_start = state.ground_state_start;
  GroundState rest = compute_ground_state(structure, options);
  CHECK((rest.converged && rest.started_from == "states" && rest.history[0] < whole.history[0] / 2));
  CHECK(std::abs(variational_energy(rest) - variational_energy(whole)) < 2e-4);
  CHECK(largest_difference(rest.forces, whole.forces) < 1e-3);
  CHECK((rest.temperature == whole.temperature && rest.mesh == whole.mesh && std::abs(rest.spin - whole.spin) < 0.01));
  return {std::move(whole), std::move(rest)};
}

}  // namespace

TEST_SUITE_BEGIN("dft");

TEST_CASE("a run that is cut short goes on to the same ground state, with its spins and k-points") {
  whole_and_resumed(primitive_silicon(),
                    {.pseudopotentials = gaussian_set(), .spin = 0.5, .temperature = 0.01, .kpoints = {2, 2, 1}}, 3);
  // The search for its moment and its filling is not over when it stops. The box splits its open shell a little.
  const AtomicStructure atom{{{14, {}}}, Vector3{12, 12, 9.4}};
  const auto [whole, rest] = whole_and_resumed(atom, {.pseudopotentials = gaussian_set(), .kpoints = gamma}, 4);
  CHECK((rest.spin == 2 && rest.temperature == 0));
}

TEST_CASE("a saved state holds P, and follows moved atoms, in waves and in local functions") {
  for (const Basis basis : {Basis::automatic, Basis::local}) {
    const TemporaryFolder folder;
    const GroundStateOptions usual{.pseudopotentials = gaussian_set(), .basis = basis, .kpoints = gamma};
    AtomicStructure structure = silylene();
    const GroundState first = whole_and_resumed(structure, usual, 4).first;
    save_state(folder.path("state.npz"), first);
    const SavedState state = load_state(folder.path("state.npz"));
    const Dense<double> probe = random_vectors<double>(state.size, 1, 3);
    const auto image = [&probe](const CompressedMatrix<double>& matrix) {
      return matrix.apply(std::span(probe.data(), probe.size()));
    };
    CHECK(relative_error(image(std::get<0>(state.density_matrices.at(0))),
                         RealVector::Map(image(first.channels[0].solution.density_matrix).data(), state.size)) < 1e-5);

    structure.atoms[1].position[0] += 0.02;
    GroundStateOptions options = usual;
    options.warm_start = state.ground_state_start;
    const GroundState warm = compute_ground_state(structure, options);
    const GroundState cold = compute_ground_state(structure, usual);
    CHECK((warm.started_from == "states" && warm.history.size() < cold.history.size()));
    CHECK(largest_difference(warm.forces, cold.forces) < 1e-3);

    options.charge = 2;
    options.max_iterations = 1;
    const GroundState ion = compute_ground_state(structure, options);
    CHECK((ion.started_from == "density" && ion.electrons == first.electrons - 2));
  }
}

TEST_CASE("a slow run that is stopped has saved as it went") {
  const TemporaryFolder folder;
  GroundStateOptions options{
      .pseudopotentials = gaussian_set(), .kpoints = gamma, .state_file = folder.path("state.npz")};
  options.on_cycle = [](const CycleReport& now) {
    if (now.cycle == 3) std::this_thread::sleep_for(std::chrono::seconds(2));
    if (now.cycle == 4) throw Cancelled("as if killed");
  };
  CHECK_THROWS_AS(compute_ground_state(silylene(), options), Cancelled);
  options.on_cycle = {};
  options.warm_start = load_state(options.state_file).ground_state_start;
  CHECK(compute_ground_state(silylene(), options).started_from == "states");
}

TEST_SUITE_END();

}  // namespace rholet::test

#include "rholet/atoms/ground_state.hpp"

#include <fmt/ranges.h>

#include "atoms/generator/generator.hpp"
#include "atoms/neighbours.hpp"
#include "dft/grid_choice.hpp"
#include "dft/local/adapter.hpp"
#include "dft/result.hpp"
#include "dft/wavelets/wavelet_grid.hpp"
#include "problem/grid_hamiltonian.hpp"

namespace rholet {
namespace detail::dft {
namespace {

void check_options(const GroundStateOptions& options, const Cell& cell) {
  if (!(options.tolerance >= 0 && options.tolerance < 1))
    throw InputError(fmt::format("the tolerance is {}; it must lie between 0 and 1", options.tolerance));
  if (!(options.temperature >= 0 && options.temperature <= 1))
    throw InputError(fmt::format("the temperature is {}; it must be from 0 to 1 hartree", options.temperature));
  if (options.max_iterations < 1)
    throw InputError(fmt::format("the limit on iterations is {}; it must be at least 1", options.max_iterations));
  central_differences(options.order);
  for (int a = 0; a < 3 && options.kpoints != automatic_mesh; ++a) {
    if (options.kpoints[a] < 1 || (options.kpoints[a] > 1 && !cell.periodic[a]))
      throw InputError(fmt::format(
          "the mesh of k-points is {}; each number must be at least 1, and 1 along an axis that is not periodic",
          fmt::join(options.kpoints, " x ")));
  }
}

/// The caller's moment, the file's, or for a molecule the sum of its atoms' if that fills whole states.
std::optional<double> fixed_moment(const AtomicStructure& structure, const GroundStateOptions& options,
                                   const Request& request, bool is_molecule) {
  if (options.spin || structure.spin) return options.spin ? options.spin : structure.spin;
  if (!is_molecule || request.moments.empty()) return {};
  const double sum = RealVector::Map(request.moments.data(), std::ssize(request.moments)).sum();
  constexpr double printing = 0.01;
  const double up = (request.electrons + sum) / 2;
  return std::abs(up - std::round(up)) < printing ? std::optional(2 * std::round(up) - request.electrons)
                                                  : std::nullopt;
}

Request request_for(const AtomicStructure& structure, const Elements& elements, const GroundStateOptions& options) {
  const Cell cell = Cell::of(structure);
  check_options(options, cell);
  const double charge = options.charge.value_or(structure.charge.value_or(0));
  Request request{.functional = options.functional,
                  .spacing = options.spacing != 0 ? options.spacing : default_spacing_of(elements),
                  .padding = options.padding,
                  .order = options.order,
                  .electrons = -charge,
                  .temperature = options.temperature,
                  .smearing = options.smearing,
                  .method = options.method,
                  .basis = options.basis,
                  .mesh = options.kpoints,
                  .tolerance = options.tolerance,
                  .ends_on_grid = options.ends_on_grid};
  for (const Atom& atom : structure.atoms) request.electrons += elements.at(atom.number)->pseudopotential.valence;
  if (std::ranges::any_of(structure.moments, [](double moment) { return moment != 0; }))
    request.moments = structure.moments;
  request.moment = fixed_moment(structure, options, request, cell.periodic_axes() == 0);
  const double spin = request.moment.value_or(0);
  if (charge != 0 && cell.periodic_axes() % 3 != 0)
    throw InputError(
        "a charged slab or wire has no finite energy; make it neutral, or periodic along all three vectors");
  if (!(request.electrons > 0 && std::abs(spin) <= request.electrons && std::isfinite(request.electrons)))
    throw InputError(fmt::format(
        "the charge {} leaves {} valence electrons; they must be more than none, and no fewer than the spin, {}",
        charge, request.electrons, spin));
  // A molecule cannot have such a spin, so it is more likely a multiplicity.
  if (spin != 0 && options.temperature == 0 && (cell.periodic_axes() == 0 || spin == std::round(spin)) &&
      request.electrons == std::round(request.electrons) && !Occupancy{request.electrons, 2, spin}.is_whole())
    throw InputError(fmt::format(
        "{} valence electrons cannot have {} more of one spin; make both odd or both even, or give a temperature",
        request.electrons, spin));
  return request;
}

bool has_same_elements(const GroundStateMemory& memory, const AtomicStructure& structure,
                       const GroundStateOptions& options) {
  return memory.given == options.pseudopotentials && memory.request.functional == options.functional &&
         std::ranges::equal(memory.ending.calculation.system().atoms()->structure().atoms, structure.atoms, {},
                            &Atom::number, &Atom::number);
}

GroundState ground_state_of(const AtomicStructure& structure, const GroundStateOptions& options) {
  const Stopwatch clock;
  Context context(options.control);
  std::optional<Context::Stage> stage(std::in_place, context, "atoms");
  const GroundStateMemory* memory = options.warm_start.get();
  if (memory != nullptr && !has_same_elements(*memory, structure, options)) memory = nullptr;
  Elements elements =
      memory != nullptr ? Elements() : elements_of(structure, options.pseudopotentials, options.functional);
  const AtomsOnGrid* earlier = memory != nullptr ? memory->ending.calculation.system().atoms().get() : nullptr;
  for (const auto& [number, species] : earlier != nullptr ? earlier->species() : SpeciesTable())
    elements[number] = species->element;
  const Request request = request_for(structure, elements, options);
  const CellGrid grid = grid_for(structure, elements, request.spacing, request.padding,
                                 options.charge.value_or(structure.charge.value_or(0)) < 0);

  GroundState result;
  Stopwatch cycle_clock;
  const auto record = [&](const Cycle& cycle) {
    result.history.push_back(cycle.residual);
    result.cycle_seconds.push_back(std::exchange(cycle_clock, {}).seconds());
    // A cycle may also have paid for a start or a search, which those to come will not.
    const double usual = *std::min_element(result.cycle_seconds.end() - std::min<Index>(3, std::ssize(result.history)),
                                           result.cycle_seconds.end());
    const CycleReport reached{std::ssize(result.history), cycle.energy, cycle.residual, result.cycle_seconds.back(),
                              cycle.cycles_left * usual};
    if (options.on_cycle) run_as_host([&] { options.on_cycle(reached); });
  };
  const Converge converge = [&](Calculation& calculation, Goal goal) {
    const Context::Stage own(context, "self-consistency");
    const Index left = options.max_iterations - std::ssize(result.history);
    goal.cycles = goal.cycles > 0 ? std::min(goal.cycles, left - 1) : left;
    if (left == 1 && goal.cycles == 0) return Convergence();  // the last cycle is kept for the result
    return calculation.converge(goal, context, record);
  };
  const auto cold_on = [&](const CellGrid& box, const Request& asked, const std::optional<PlacedField>& density) {
    return Search(asked, context, converge)
        .cold(std::make_shared<const AtomsOnGrid>(box, structure, species_of(elements, asked.spacing)), density);
  };
  const auto solve = [&] {
    const bool has_same_request = memory != nullptr && memory->request == request;
    if (has_same_request && memory->ending.convergence.is_reached && !options.first_density &&
        can_replace(earlier->grid(),
                    memory->ending.calculation.electrons().local_counts() ? in_whole_bricks(grid) : grid) &&
        memory->ending.calculation.can_move_to(structure))
      return Search(request, context, converge).warm(memory->ending, structure);
    // A cell that relaxes, or loses its symmetry, keeps its mesh, or its energy would jump.
    Request cold = request;
    constexpr double small_strain = 0.1;
    if (has_same_request && earlier->grid().cell.periodic == grid.cell.periodic &&
        earlier->grid().cell.vectors.isApprox(grid.cell.vectors, small_strain))
      cold.mesh = memory->ending.mesh;
    return cold_on(grid, cold, options.first_density);
  };
  Ending ending = solve();
  if (ending.convergence.is_reached && outgrows_box(ending.calculation)) {
    const CellGrid wide = grid_for(structure, elements, request.spacing, request.padding, true);
    if (wide.size() > ending.calculation.system().atoms()->grid().size()) ending = cold_on(wide, request, {});
  }
  result.warm_start = std::make_shared<const GroundStateMemory>(
      GroundStateMemory{options.pseudopotentials, request, std::move(ending)});
  describe(*result.warm_start, result, context);
  stage.reset();
  result.stage_seconds = context.stage_seconds();
  result.seconds = clock.seconds();
  return result;
}

}  // namespace
}  // namespace detail::dft

GroundState compute_ground_state(const AtomicStructure& structure, const GroundStateOptions& options) {
  return detail::with_threads(options.control.threads, [&] {
    detail::check_structure(structure);
    return detail::dft::ground_state_of(structure, options);
  });
}

Pseudopotentials built_in_pseudopotentials(const AtomicStructure& structure, Functional functional) {
  return detail::with_threads(1, [&] {
    Pseudopotentials made;
    for (const Atom& atom : structure.atoms) {
      if (!made.contains(atom.number))
        made[atom.number] = std::make_shared<const detail::Pseudopotential>(
            detail::generator::generate(atom.number, functional).pseudopotential);
    }
    return made;
  });
}

GridProblem with_projectors(GridProblem problem, const Vector3& origin, const AtomicStructure& structure,
                            const Pseudopotentials& pseudopotentials) {
  return detail::with_threads(0, [&] {
    detail::check_structure(structure);
    detail::checked_size(problem.grid);
    detail::dft::check_atoms_fit(problem.grid, origin, structure);
    for (const Atom& atom : structure.atoms) {
      if (!pseudopotentials.contains(atom.number))
        throw InputError(
            fmt::format("the projectors of {} are not known; give the pseudopotentials that made the potential",
                        detail::element_symbol(atom.number)));
    }
    const auto grid = detail::CellGrid::of(problem.grid, origin);
    problem.atoms = detail::dft::projector_term(std::make_shared<const detail::AtomsOnGrid>(
        grid, structure, detail::species_of(detail::elements_of(structure, pseudopotentials, {}), grid.spacing())));
    return std::move(problem);
  });
}

}  // namespace rholet

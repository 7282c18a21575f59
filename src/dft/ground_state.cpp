#include "rholet/atoms/ground_state.hpp"

#include <fmt/ranges.h>

#include "algebra/problem/grid_hamiltonian.hpp"
#include "dft/atoms/generator/generator.hpp"
#include "dft/atoms/neighbours.hpp"
#include "dft/grid_choice.hpp"
#include "dft/local/adapter.hpp"
#include "dft/result.hpp"
#include "dft/wavelets/wavelet_grid.hpp"
#include "solver/state/state_file.hpp"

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

bool have_same_elements(const std::vector<Atom>& left, const std::vector<Atom>& right) {
  return std::ranges::equal(left, right, {}, &Atom::number, &Atom::number);
}

/// One call of compute_ground_state.
class GroundStateRun {
 public:
  GroundStateRun(const AtomicStructure& structure, const GroundStateOptions& options)
      : structure_(structure), options_(options), context_(options.control), checkpoints_(options.state_file) {
    if (options.warm_start) {
      solved_ = std::get_if<Solved>(&options.warm_start->earlier);
      saved_ = std::get_if<SavedCalculation>(&options.warm_start->earlier);
    }
    if (saved_ != nullptr && !have_same_elements(saved_->atoms(), structure.atoms)) saved_ = nullptr;
    if (solved_ != nullptr &&
        (solved_->given != options.pseudopotentials || solved_->request.functional != options.functional ||
         !have_same_elements(earlier_atoms().structure().atoms, structure.atoms)))
      solved_ = nullptr;
  }

  GroundState finish() {
    std::optional<Context::Stage> stage(std::in_place, context_, "atoms");
    if (solved_ == nullptr) elements_ = elements_of(structure_, options_.pseudopotentials, options_.functional);
    for (const auto& [number, species] : solved_ != nullptr ? earlier_atoms().species() : SpeciesTable())
      elements_[number] = species->element;
    request_ = request_for(structure_, elements_, options_);
    const CellGrid grid = grid_for(structure_, elements_, request_.spacing, request_.padding,
                                   options_.charge.value_or(structure_.charge.value_or(0)) < 0);
    cycle_clock_ = {};
    Ending ending = from_best_start(grid);
    if (ending.convergence.is_reached && outgrows_box(ending.calculation)) {
      const CellGrid wide = grid_for(structure_, elements_, request_.spacing, request_.padding, true);
      if (wide.size() > ending.calculation.system().atoms()->grid().size()) ending = cold(wide, request_, {});
    }
    checkpoints_.write([&] { return state_of(request_, ending); });
    result_.warm_start = std::make_shared<const GroundStateMemory>(
        GroundStateMemory{Solved{options_.pseudopotentials, request_, std::move(ending)}});
    describe(solved_in(result_.warm_start), result_, context_);
    stage.reset();
    result_.stage_seconds = context_.stage_seconds();
    result_.seconds = clock_.seconds();
    return std::move(result_);
  }

 private:
  [[nodiscard]] const AtomsOnGrid& earlier_atoms() const { return *solved_->ending.calculation.system().atoms(); }

  Search search(const Request& request) {
    return {request, context_, [this](Ending& ending, Goal goal) { return converge(ending, goal); }};
  }

  Ending cold(const CellGrid& box, const Request& request, const std::optional<PlacedField>& density) {
    result_.started_from = density ? "density" : "atoms";
    return search(request).cold(
        std::make_shared<const AtomsOnGrid>(box, structure_, species_of(elements_, request.spacing)), density);
  }

  Ending resumed(Ending ending, bool has_moved) {
    result_.started_from = "states";
    return search(request_).resumed(std::move(ending), has_moved);
  }

  Ending from_best_start(const CellGrid& grid) {
    if (options_.first_density) return cold(grid, request_, options_.first_density);
    if (saved_ != nullptr) return from_file(grid);
    if (solved_ == nullptr || !request_.continues(solved_->request)) return cold(grid, request_, {});
    const Ending& earlier = solved_->ending.start();
    const CellGrid& earlier_grid = earlier_atoms().grid();
    if (can_replace(earlier_grid, earlier.calculation.electrons().local_counts() ? in_whole_bricks(grid) : grid) &&
        earlier.calculation.can_move_to(structure_))
      return resumed(earlier.moved(structure_), true);
    // A cell that relaxes, or loses its symmetry, keeps its mesh, or its energy would jump.
    Request request = request_;
    constexpr double small_strain = 0.1;
    if (earlier_grid.cell.periodic == grid.cell.periodic &&
        earlier_grid.cell.vectors.isApprox(grid.cell.vectors, small_strain))
      request.mesh = earlier.mesh;
    return cold(grid, request, {});
  }

  Ending from_file(const CellGrid& grid) {
    const double way = saved_->way_to(structure_);
    if (std::optional<Ending> earlier = saved_->restored(structure_, elements_, request_, grid, context_)) {
      if (way == 0) return resumed(std::move(*earlier), false);
      if (earlier->calculation.can_move_to(structure_)) {
        earlier = earlier->moved(structure_);
        return resumed(std::move(*earlier), false);
      }
    }
    constexpr double short_way = 0.1;  // in bohr; further on, the free atoms' density is the nearer one
    return cold(grid, request_,
                way < short_way ? std::optional(placed(saved_->grid(), saved_->density())) : std::nullopt);
  }

  /// Counts the cycles against the caller's limit, of which the last is kept for the result.
  Convergence converge(Ending& ending, Goal goal) {
    const Context::Stage stage(context_, "self-consistency");
    const bool is_last = goal.cycles == 0;
    const Index left = options_.max_iterations - std::ssize(result_.history) - (is_last ? 0 : 1);
    const bool is_limited = is_last || left < goal.cycles;
    if (is_limited) goal.cycles = left;
    Convergence reached;
    ending.convergence = {};
    if (is_last || left > 0) {
      reached = ending.calculation.converge(goal, context_, [&](const Cycle& cycle) {
        checkpoints_.offer([&] { return state_of(request_, ending); });
        record(cycle);
      });
    }
    reached.is_cut_short = is_limited && !reached.is_reached && !reached.has_stalled;
    return reached;
  }

  void record(const Cycle& cycle) {
    std::vector<double>& seconds = result_.cycle_seconds;
    result_.history.push_back(cycle.residual);
    seconds.push_back(std::exchange(cycle_clock_, {}).seconds());
    // A cycle may also have paid for a start or a search, which those to come will not.
    const double usual = *std::min_element(seconds.end() - std::min<Index>(3, std::ssize(seconds)), seconds.end());
    const CycleReport reached{std::ssize(seconds), cycle.energy, cycle.residual, seconds.back(),
                              cycle.cycles_left * usual};
    if (options_.on_cycle) run_as_host([&] { options_.on_cycle(reached); });
  }

  const AtomicStructure& structure_;
  const GroundStateOptions& options_;
  Stopwatch clock_, cycle_clock_;
  Context context_;
  Checkpoints checkpoints_;
  const Solved* solved_ = nullptr;  // these two are null unless the start is of the same atoms
  const SavedCalculation* saved_ = nullptr;
  Elements elements_;
  Request request_;
  GroundState result_;
};

}  // namespace
}  // namespace detail::dft

GroundState compute_ground_state(const AtomicStructure& structure, const GroundStateOptions& options) {
  return detail::with_threads(options.control.threads, [&] {
    detail::check_structure(structure);
    return detail::dft::GroundStateRun(structure, options).finish();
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
    problem.atoms = detail::dft::beta_term(std::make_shared<const detail::AtomsOnGrid>(
        grid, structure, detail::species_of(detail::elements_of(structure, pseudopotentials, {}), grid.spacing())));
    return std::move(problem);
  });
}

}  // namespace rholet

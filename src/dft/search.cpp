#include "dft/search.hpp"

#include <fmt/ranges.h>

#include <numbers>

#include "dft/grid_choice.hpp"
#include "dft/local/grid_electrons.hpp"
#include "dft/solver_choice.hpp"
#include "dft/wavelets/local_functions.hpp"
#include "dft/wavelets/wavelet_grid.hpp"
#include "dft/waves/mesh_search.hpp"
#include "solver/crystal/blocks.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// In hartree: the kT of a metal. It lets a mesh of a few hundred points converge, and takes little from a moment.
constexpr double metal_temperature = 0.005;
/// That of a molecule whose ground state shares electrons among degenerate levels.
constexpr double molecule_temperature = 0.001;
/// The atoms' orbitals show a gap if it is this wide, as self-consistency moves their levels by about as much.
constexpr double clear_gap = 0.02;
/// And with a narrower one than this, a closed shell converges faster and more surely by mixing.
constexpr double wide_gap = 0.15;
/// A molecule with a narrower gap than this may be a diradical.
constexpr double diradical_gap = 0.06;
/// A lower limit for the gap of a crystal after a loose iteration.
constexpr double least_crystal_gap = 0.003;
/// An empty level may lie this far under a filled one. Sharing their electrons would gain under a quarter of it.
constexpr double level_inversion = 0.002;
/// A gap of this many kT makes the filling that of zero temperature, to 1e-7.
constexpr double frozen_gap = 32;
/// The search for the moment ends at this relative error of the density.
constexpr double search_tolerance = 5e-3;
constexpr Index search_cycles = 40;
/// Beyond this sum of f (1 - f), a filling at Gamma is that of a metal, and not of an open shell.
constexpr double open_shell_variance = 1.5;
/// An open shell's states get this much noise, which takes them off a saddle.
constexpr double symmetry_breaking = 0.03;
/// Stoner's product, with exchange alone, from which a moment is tried. Correlation takes about a third from it.
constexpr double stoner_product = 1;
/// The default error of the density. The forces have a limit of their own.
constexpr double usual_tolerance = 1e-3;
/// That of a crystal with few atoms, whose forces may vanish by symmetry, and whose stress matters.
constexpr double small_crystal_tolerance = 1e-4;
constexpr Index small_crystal_atoms = 16;
/// By default the energy and the forces decide which wavelets local functions take, unless a probe finds this error of
/// the density. Silicon and AlN keep those two with about 2e-3.
constexpr double gross_density_error = 1e-2;
/// The iteration may leave this in a force, which is a fifth of the promise.
constexpr double force_goal = 4e-4;
/// And this in the sum of a molecule's forces, over the root of their number. The grid alone leaves about half of it.
constexpr double net_force_goal = 8e-4;
/// After a move it may leave this, as an error that follows the motion would heat or cool it.
constexpr double moving_force_goal = 1e-4;
/// The relative error of the free atoms' density.
constexpr double free_atom_error = 0.2;
/// That of a density in waves, against one on the grid.
constexpr double wave_density_error = 0.01;
}  // namespace tuning

namespace {

/// Of vanadium to nickel, and of the lanthanides, as in a compound. It is 0 for the others.
double usual_moment(int number) {
  constexpr std::array<double, 6> vanadium_to_nickel = {2, 3, 4, 3, 2, 1};
  if (number >= 23 && number <= 28) return vanadium_to_nickel[number - 23];
  return number >= 58 && number <= 69 ? 7 - std::abs(number - 64) : 0;
}

double openness(double occupation) { return std::max(0.0, 4 * occupation * (1 - occupation)); }

/// The two spins, or the one channel, of a density with this moment.
SpinFields split(const RealVector& density, const RealVector& moment) {
  if (moment.size() == 0) return density;
  const RealVector possible = moment.cwiseMin(density.cwiseAbs()).cwiseMax(-density.cwiseAbs());
  SpinFields spins(density.size(), 2);
  spins << (density + possible) / 2, (density - possible) / 2;
  return spins;
}

/// I N(mu), from the density of the states at mu and the local kernel of exchange (Janak, Phys. Rev. B 16, 255).
double stoner_product_of(const System& system, const RealVector& density, const RealVector& open, double temperature) {
  const Eigen::ArrayXd total = (density + system.atoms()->sum_of(&Species::core)).array().max(1e-8);
  const double kernel = 2 * std::cbrt(3 / std::numbers::pi) / 3;
  return kernel * (open.array().square() * total.pow(-2.0 / 3)).sum() / (open.sum() + 1e-300) / (4 * temperature);
}

Occupancy whole(Occupancy occupancy, const Bands& bands) {
  occupancy.temperature = 0;
  if (occupancy.spins == 1 || occupancy.moment) return occupancy;
  const double up = std::round(bands.count(as_it_is)[0]);
  occupancy.moment = 2 * up - occupancy.electrons;
  return occupancy;
}

}  // namespace

struct Search::Start {
  std::shared_ptr<const System> system;  // for one spin channel
  RealVector density;
  RealVector moment = {};  // empty without spin
};

Goal Search::goal(const System& system, bool is_warm) const {
  const int periodic_axes = system.domain()->grid().cell.periodic_axes();
  const bool is_small_crystal = periodic_axes == 3 && system.atoms()->count() <= tuning::small_crystal_atoms;
  Goal goal{.density = is_small_crystal ? tuning::small_crystal_tolerance : tuning::usual_tolerance,
            .force = is_warm ? tuning::moving_force_goal : tuning::force_goal,
            .with_basis = tuning::gross_density_error};
  if (const double tolerance = request_.tolerance; tolerance > 0)
    goal = {.density = tolerance, .force = std::max(tuning::force_goal, tolerance), .with_basis = tolerance};
  // In a crystal the grid's errors on equal molecules add up, and hide those of the iteration.
  if (periodic_axes == 0) goal.net_force = std::max(tuning::net_force_goal, 2 * goal.force);
  return goal;
}

void Search::require_memory(const CellGrid& grid, Index spins, bool mixes, double more) const {
  context_.require_memory(
      Calculation::bytes(grid, spins, mixes) + more,
      fmt::format("a grid of {} points{}", fmt::join(grid.points, " x "), more > 0 ? ", with its states," : ""),
      "use a wider spacing, fewer k-points or fewer atoms");
}

void Search::require_room(const WaveSetting& setting, const Occupancy& occupancy, std::size_t kpoints) const {
  require_memory(setting.atoms->grid(), occupancy.spins, occupancy.needs_empty_states(),
                 Bands::bytes(*setting.atoms, setting.wave_number, setting.is_single, as_real(kpoints), occupancy));
}

Search::Start Search::start_for(const std::shared_ptr<const AtomsOnGrid>& atoms,
                                const std::optional<PlacedField>& first_density) const {
  const CellGrid& grid = atoms->grid();
  require_memory(grid, 1, false, 0);
  Start start{std::make_shared<const System>(atoms, std::make_shared<const Domain>(grid), request_.functional, 1), {}};
  start.density = first_density ? interpolated(*first_density, grid) : start.system->free_density();
  start.density *= request_.electrons / (start.density.sum() * grid.point_volume());

  std::vector<double> moments = request_.moments;
  for (Index atom = 0; atom < atoms->count() && request_.moments.empty() && !request_.moment; ++atom)
    moments.push_back(usual_moment(atoms->structure().atoms[atom].number));
  if (std::ranges::any_of(moments, [](double moment) { return moment != 0; })) {
    for (Index atom = 0; atom < atoms->count(); ++atom) moments[atom] /= atoms->species(atom).valence;
    start.moment = atoms->sum_of(&Species::density, moments);
  }
  if (request_.moment && (*request_.moment != 0 || start.moment.size() > 0)) {
    if (start.moment.size() == 0) start.moment.setZero(grid.size());
    start.moment += (*request_.moment - start.moment.sum() * grid.point_volume()) / request_.electrons * start.density;
  }
  return start;
}

Occupancy Search::with_spins(Start& start) const {
  const Index spins = start.moment.size() > 0 ? 2 : 1;
  if (spins != start.system->spins())
    start.system =
        std::make_shared<const System>(start.system->atoms(), start.system->domain(), request_.functional, spins);
  return {request_.electrons, spins, request_.moment, request_.temperature, request_.smearing};
}

bool Search::polarise(Start& start, const RealVector& open, double temperature) const {
  const CellGrid& grid = start.system->domain()->grid();
  const bool is_odd = grid.cell.periodic_axes() == 0 && !Occupancy{request_.electrons}.is_whole();
  if (!is_odd && !(stoner_product_of(*start.system, start.density, open, temperature) > tuning::stoner_product))
    return false;
  start.moment = std::max(1.0, 1 / (open.sum() * grid.point_volume())) * open;
  return true;
}

Ending Search::cold(std::shared_ptr<const AtomsOnGrid> atoms, const std::optional<PlacedField>& first_density) {
  const Solver solver =
      solver_for(request_, *atoms, context_.memory_limit() - Calculation::bytes(atoms->grid(), 1, true));
  if (solver != Solver::waves && request_.names_kpoints())
    throw InputError(
        "states on the grid, such as the local functions, need Gamma alone; leave the method and the basis out");
  if (solver == Solver::local_functions)
    atoms = std::make_shared<const AtomsOnGrid>(in_whole_bricks(atoms->grid()), atoms->structure(), atoms->species());
  Start start = start_for(atoms, first_density);
  if (solver == Solver::local_functions) return resumed(in_local_functions(std::move(start)), false);
  if (solver == Solver::on_grid) {
    require_gamma(start);
    if (start.moment.size() == 0 && !request_.moment && request_.temperature == 0 &&
        std::fmod(request_.electrons, 2) == 1)
      start.moment = start.density / request_.electrons;
    const Occupancy occupancy = with_spins(start);
    return resumed(on_grid(start.system, occupancy, split(start.density, start.moment), tuning::free_atom_error),
                   false);
  }
  return resumed(in_waves(std::move(start)), false);
}

Ending Search::resumed(Ending ending, bool has_moved) {
  if (ending.is_undecided) decide_filling(ending);
  ending = settled(std::move(ending), has_moved);
  const Calculation& calculation = ending.calculation;
  if (!request_.ends_on_grid || !ending.convergence.is_reached || ending.mesh != Cells{1, 1, 1} ||
      dynamic_cast<const Bands*>(&calculation.electrons()) == nullptr ||
      !calculation.system().domain()->grid().is_rectangular())
    return ending;
  Ending on_points = on_grid(calculation.shared_system(), calculation.electrons().occupancy(), calculation.density(),
                             tuning::wave_density_error);
  on_points.in_waves = std::make_shared<const Ending>(std::move(ending));
  return settled(std::move(on_points), false);
}

void Search::require_gamma(const Start& start) const {
  const System& system = *start.system;
  const CellGrid& grid = system.domain()->grid();
  if (request_.mesh != automatic_mesh || is_wide(grid.cell)) return;
  const Occupancy warm{request_.electrons, 1, {}, std::max(request_.temperature, tuning::metal_temperature)};
  const double wave_number = wave_number_for(request_.spacing);
  require_memory(grid, 1, false, Bands::bytes(*system.atoms(), wave_number, true, 1, warm));
  const SpinFields density = split(start.density, system.spins() == 2 ? start.moment : RealVector());
  const Cells mesh =
      converged_mesh(WaveSetting(system.atoms(), wave_number, true), Symmetry(grid, system.atoms()->structure(), {}),
                     warm, system.field_of(density).potential, context_);
  if (mesh == Cells{1, 1, 1}) return;
  throw InputError(
      fmt::format("this cell needs {} k-points, and states on the grid have Gamma alone; repeat the cell, "
                  "leave the method and the basis out, or ask for the k-points 1,1,1",
                  fmt::join(mesh, " x ")));
}

Ending Search::in_local_functions(Start start) {
  const std::shared_ptr<const AtomsOnGrid> atoms = start.system->atoms();
  const auto first_functions = [&] {
    const Occupancy occupancy = with_spins(start);
    const LocalOptions options{request_.order, request_.pencil_method(),
                               Calculation::bytes(atoms->grid(), occupancy.spins, true)};
    require_memory(atoms->grid(), occupancy.spins, true, least_local_bytes(*atoms));
    const Context::Stage stage(context_, "potential");
    const SpinFields potential = start.system->field_of(split(start.density, start.moment)).potential;
    return local_functions(atoms, occupancy, potential, options, context_);
  };
  LocalStart first = first_functions();
  if (request_.mesh == automatic_mesh && !is_wide(atoms->grid().cell, first.gap)) {
    if (request_.basis == Basis::automatic && request_.method == Method::automatic) {
      first = {};
      return in_waves(std::move(start));
    }
    require_gamma(start);
  }
  if (start.moment.size() == 0 && !request_.moment && first.open_density.size() > 0 &&
      polarise(start, first.open_density, first.electrons->occupancy().temperature)) {
    first = {};
    first = first_functions();
  }
  const Start used = std::move(start);  // a parameter may outlive the call, and with it these fields
  return {{used.system, std::move(first.electrons), split(used.density, used.moment), tuning::free_atom_error}};
}

Ending Search::on_grid(std::shared_ptr<const System> system, Occupancy occupancy, SpinFields density,
                       double closeness) {
  const CellGrid& grid = system->domain()->grid();
  if (!grid.is_rectangular())
    throw InputError(
        "states on the points of the grid need a molecule or a cell along x, y and z; leave the method and the basis "
        "out, or for local functions loosen the tolerance to 3e-5");
  // Each spin keeps its own count: that of the density, in whole states unless there is a temperature.
  if (occupancy.spins == 2 && !occupancy.moment) {
    const double up = density.col(0).sum() * grid.point_volume();
    occupancy.moment = 2 * (occupancy.temperature > 0 ? up : std::round(up)) - occupancy.electrons;
  }
  require_memory(grid, occupancy.spins, true, 0);
  const Control room{.memory_limit = (context_.memory_limit() - Calculation::bytes(grid, occupancy.spins, true)) /
                                     as_real(occupancy.spins)};
  auto electrons = solver_states(system->atoms(), occupancy,
                                 {.method = request_.method, .basis = request_.basis, .control = room}, request_.order);
  return {{std::move(system), std::move(electrons), std::move(density), closeness}};
}

Ending Search::in_waves(Start start) {
  std::shared_ptr<const System> system = start.system;
  const CellGrid& grid = system->domain()->grid();
  const bool is_molecule = grid.cell.periodic_axes() == 0;
  const WaveSetting setting(system->atoms(), wave_number_for(request_.spacing), request_.is_single());
  const bool has_temperature = request_.temperature > 0;
  Occupancy warm{
      request_.electrons, 1, {}, has_temperature ? request_.temperature : tuning::metal_temperature, request_.smearing};
  require_room(setting, {request_.electrons, start.moment.size() > 0 ? 2 : 1, request_.moment, request_.temperature},
               1);

  SpinFields potential;
  const auto first_potential = [&] {
    const Context::Stage stage(context_, "potential");
    if (system->spins() != warm.spins)
      system = std::make_shared<const System>(system->atoms(), system->domain(), request_.functional, warm.spins);
    if (potential.cols() != warm.spins)
      potential = system->field_of(split(start.density, warm.spins == 2 ? start.moment : RealVector())).potential;
  };
  if (request_.mesh == automatic_mesh && !is_molecule) first_potential();
  const bool may_need_mesh =
      !is_molecule && request_.mesh != Cells{1, 1, 1} && (request_.mesh != automatic_mesh || !is_wide(grid.cell));
  Symmetry symmetry = may_need_mesh ? Symmetry(grid, system->atoms()->structure(), request_.moments) : Symmetry();
  const Cells mesh =
      request_.mesh != automatic_mesh ? request_.mesh : converged_mesh(setting, symmetry, warm, potential, context_);
  symmetry = symmetry.of_mesh(mesh);
  const std::vector<WeightedKPoint> kpoints = symmetry.reduced(mesh_points(mesh, true));
  const auto first_bands = [&] {
    if (start.moment.size() > 0) std::tie(warm.spins, warm.moment) = std::pair(2, request_.moment);
    require_room(setting, {warm.electrons, warm.spins, warm.moment, request_.temperature}, kpoints.size());
    first_potential();
    const Context::Stage stage(context_, "first states");
    return std::make_unique<Bands>(setting, kpoints, warm, potential);
  };
  auto bands = first_bands();
  const auto has_gap = [&](double least) {
    const Occupancy cold = whole(warm, *bands);
    return cold.is_whole() &&
           bands->gap(cold, !request_.moment) > std::max(least, 2 * tuning::frozen_gap * request_.temperature);
  };
  const bool is_gamma = kpoints.size() == 1;
  if (warm.spins == 1 && !request_.moment && !has_gap(is_gamma ? tuning::diradical_gap : tuning::clear_gap)) {
    const RealVector open = symmetry.mean_fields(bands->density(openness), system->domain()->modes());
    if (polarise(start, open, warm.temperature)) {
      bands.reset();
      bands = first_bands();
    }
  }

  const bool is_clear = has_gap(warm.spins == 2 && !request_.moment ? tuning::diradical_gap : tuning::clear_gap);
  if (is_clear) fill_whole_states(*bands, warm.spins == 2 && is_gamma);
  if (!is_clear) require_room(setting, warm, kpoints.size());
  return {{system, std::move(bands), split(start.density, start.moment), tuning::free_atom_error, symmetry},
          mesh,
          !is_clear && !has_temperature};
}

void Search::fill_whole_states(Bands& bands, bool is_open_shell) const {
  Occupancy cold = whole(bands.occupancy(), bands);
  cold.has_narrow_gap = !is_open_shell && bands.gap(cold, !request_.moment) < tuning::wide_gap;
  require_room(bands.setting(), cold, bands.kpoints().size());
  bands.refill(cold, is_open_shell ? tuning::symmetry_breaking : 0);
}

void Search::decide_filling(Ending& ending) {
  if (converge_(ending, {.density = tuning::search_tolerance, .cycles = tuning::search_cycles}).is_cut_short) return;
  ending.is_undecided = false;
  auto& bands = dynamic_cast<Bands&>(ending.calculation.electrons());
  const Occupancy cold = whole(bands.occupancy(), bands);
  const bool is_molecule = bands.setting().atoms->grid().cell.periodic_axes() == 0;
  const bool is_open_shell =
      bands.kpoints().size() == 1 && (is_molecule || bands.count(openness).sum() / 4 < tuning::open_shell_variance);
  if (cold.is_whole() && (is_open_shell || bands.gap(cold, !request_.moment) > tuning::least_crystal_gap))
    fill_whole_states(bands, is_open_shell);
}

Ending Search::settled(Ending ending, bool is_warm) {
  Calculation& calculation = ending.calculation;
  const auto converge = [&] {
    ending.convergence = converge_(ending, goal(calculation.system(), is_warm));
    ending.levels = calculation.electrons().levels(calculation.potential(), context_);
  };
  converge();
  auto* bands = dynamic_cast<Bands*>(&calculation.electrons());
  if (bands == nullptr || bands->occupancy().temperature > 0) return ending;
  Occupancy occupancy = bands->occupancy();
  const double least_gap =
      request_.temperature > 0 ? tuning::frozen_gap * request_.temperature : -tuning::level_inversion;
  if (bands->gap(occupancy, !request_.moment) > least_gap && !ending.convergence.has_stalled) return ending;
  if (!ending.convergence.is_reached && !ending.convergence.has_stalled) return ending;
  const bool is_molecule = calculation.system().domain()->grid().cell.periodic_axes() == 0;
  occupancy.temperature = request_.temperature > 0 ? request_.temperature
                          : is_molecule            ? tuning::molecule_temperature
                                                   : tuning::metal_temperature;
  occupancy.moment = request_.moment;
  bands->refill(occupancy);
  converge();
  return ending;
}

}  // namespace rholet::detail::dft

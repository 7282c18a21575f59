#include "dft/result.hpp"

#include <fmt/ranges.h>

#include "dft/grid_choice.hpp"
#include "dft/local/adapter.hpp"
#include "dft/properties.hpp"
#include "dft/waves/bands.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// A box with more electrons than this in its outermost bohr, for each atom, is too small.
constexpr double electrons_at_faces = 2e-3;
/// A spacing this many times the default breaks the promise of the defaults.
constexpr double coarse_spacing = 1.15;
/// Forces that are each good to 2e-3 leave less than this in their sum, for the root of the number of atoms.
constexpr double largest_net_force = 2e-3;
/// Or this for each atom, as the errors of a crystal's equal molecules add up.
constexpr double largest_mean_force = 4e-4;
}  // namespace tuning

namespace {

void describe_channels(const Solved& memory, GroundState& result) {
  const Calculation& calculation = memory.ending.calculation;
  const Electrons& electrons = calculation.electrons();
  const auto& atoms = calculation.system().atoms();
  const CellGrid& grid = atoms->grid();
  const double in_a_state = electrons.occupancy().electrons_in_a_state();
  Interval gap{-infinity, infinity};
  bool has_homo = true;
  for (Index s = 0; s < std::ssize(memory.ending.levels); ++s) {
    const SpinLevels& own = memory.ending.levels[s];
    const auto potential = calculation.potential().col(s);
    const auto density = calculation.density().col(s);
    SpinChannel& channel =
        result.channels.emplace_back(SpinChannel{{grid.plain(),
                                                  {potential.begin(), potential.end()},
                                                  0.5,
                                                  memory.request.order,
                                                  grid.is_rectangular() ? beta_term(atoms) : nullptr},
                                                 {},
                                                 own.levels,
                                                 own.occupations});
    DensityResult<double>& solution = channel.solution;
    solution.n = solution.reduced_n = grid.size();
    solution.method = electrons.method();
    solution.states = density.sum() * grid.point_volume() / in_a_state;
    solution.mu = own.mu.value_or(own.lowest_empty);
    std::tie(solution.homo, solution.lumo, solution.band_energy) = std::tie(own.homo, own.lumo, own.band_energy);
    if (result.temperature > 0) {
      solution.entropy = own.entropy / in_a_state;
      solution.free_energy = own.band_energy - result.temperature * own.entropy;
    }
    solution.error_estimate = result.residual;
    solution.density.assign(density.begin(), density.end());
    if (const Store<double> matrix = electrons.density_matrix(s))
      solution.density_matrix = Access::wrap(matrix, in_a_state, 0);

    has_homo = has_homo && (own.homo || solution.states < 0.5);
    if (own.lowest_empty < gap.upper) result.lumo = own.lumo;
    gap = {std::max(gap.lower, own.homo.value_or(-infinity)), std::min(gap.upper, own.lowest_empty)};
  }
  if (has_homo && std::isfinite(gap.lower)) result.homo = gap.lower;
  if (!has_homo) result.lumo.reset();
  const bool shares_mu = result.channels.size() == 1 || !electrons.occupancy().moment;
  if (shares_mu) result.mu = memory.ending.levels[0].mu;
  if (!shares_mu && !memory.request.moment && std::isfinite(gap.middle())) result.mu = gap.middle();
}

std::string warning_for(const Solved& memory, const GroundState& result) {
  const AtomsOnGrid& atoms = *memory.ending.calculation.system().atoms();
  const std::string_view functional = name(memory.request.functional);
  std::vector<std::string> warnings;
  std::vector<std::string> others;
  double needed = infinity;
  for (const auto& [number, species] : atoms.species()) {
    needed = std::min(needed, species->element->atom.spacing);
    if (const std::string& made_with = species->element->pseudopotential.functional;
        !made_with.empty() && made_with != functional)
      others.push_back(fmt::format("{} for {}", element_symbol(number), made_with));
  }
  if (!others.empty())
    warnings.push_back(fmt::format("the functional is {}, but pseudopotentials were made for another ({})", functional,
                                   fmt::join(others, ", ")));
  if (memory.request.spacing > tuning::coarse_spacing * needed)
    warnings.push_back(
        fmt::format("the grid is too coarse for good forces; these atoms need a spacing of {:.3g} bohr", needed));
  if (result.net_force > std::max(tuning::largest_net_force * std::sqrt(as_real(atoms.count())),
                                  tuning::largest_mean_force * as_real(atoms.count())))
    warnings.push_back(fmt::format(
        "the forces should cancel, but add up to {:.2g} hartree per bohr; use a finer spacing", result.net_force));
  const double outer = electrons_at_faces(atoms.grid(), memory.ending.calculation.density().rowwise().sum());
  if (atoms.grid().cell.periodic_axes() == 0 && result.charge < 0 && result.homo > 0.0) {
    warnings.push_back(
        fmt::format("the anion is unbound in this functional: its highest level lies {:.2g} hartree above the vacuum, "
                    "so the result "
                    "depends on the box, whose outermost bohr holds {:.2g} electrons",
                    result.homo.value_or(0), outer));
  } else if (outgrows_box(memory.ending.calculation)) {
    warnings.push_back(
        fmt::format("{:.2g} electrons lie within a bohr of the faces of the box; give a larger padding", outer));
  }
  return fmt::format("{}", fmt::join(warnings, ". Also, "));
}

}  // namespace

const Solved& solved_in(const GroundStateStart& start) {
  const Solved* solved = start ? std::get_if<Solved>(&start->earlier) : nullptr;
  if (solved == nullptr) throw InputError("the ground state has no states; it must come from compute_ground_state");
  return *solved;
}

bool outgrows_box(const Calculation& calculation) {
  const AtomsOnGrid& atoms = *calculation.system().atoms();
  return electrons_at_faces(atoms.grid(), calculation.density().rowwise().sum()) >
         tuning::electrons_at_faces * as_real(atoms.count());
}

PlacedField placed(const CellGrid& grid, const RealVector& values) {
  const Tensor steps = grid.steps();
  return {grid.plain(),
          vector_of(grid.origin),
          {values.begin(), values.end()},
          {vector_of(steps.col(0)), vector_of(steps.col(1)), vector_of(steps.col(2))}};
}

void describe(const Solved& memory, GroundState& result, Context& context) {
  const Context::Stage stage(context, "properties");
  const Calculation& calculation = memory.ending.calculation;
  const Convergence& convergence = memory.ending.convergence;
  const AtomsOnGrid& atoms = *calculation.system().atoms();
  const Occupancy& occupancy = calculation.electrons().occupancy();
  result.converged = convergence.is_reached;
  result.density_error = convergence.density_error;
  result.local = calculation.electrons().local_counts();
  result.force_error = convergence.force_error;
  result.residual = result.history.back();
  result.temperature = std::max(occupancy.temperature, memory.request.temperature);
  if (!result.converged)
    result.advice = fmt::format(
        "the iteration {} after {} cycles, with a residual of {:.2g}; give a {}temperature or a spin, or allow more "
        "iterations",
        convergence.has_stalled ? "stalls" : "has not converged", result.history.size(), result.residual,
        result.temperature > 0 ? "higher " : "");
  result.electrons = occupancy.electrons;
  result.charge = atoms.valence() - occupancy.electrons;
  result.mesh = memory.ending.mesh;
  result.kpoints = {{{}, 1}};
  if (const auto* bands = dynamic_cast<const Bands*>(&calculation.electrons())) {
    result.kpoints = bands->kpoints();
    result.cutoff = square(bands->setting().wave_number) / 2;
  }

  result.energies = calculation.energies();
  for (const auto& [name, energy] : result.energies) result.total_energy += energy;
  double entropy = 0;
  for (const SpinLevels& spin : memory.ending.levels) entropy += spin.entropy;
  if (result.temperature > 0) result.total_free_energy = result.total_energy - result.temperature * entropy;
  for (const auto& force : calculation.forces().colwise()) result.forces.push_back(vector_of(force));
  result.net_force = calculation.forces().rowwise().sum().lpNorm<Eigen::Infinity>();
  if (const auto& stress = calculation.stress()) {
    const Tensor s = (*stress + stress->transpose()) / 2;
    result.stress = {s(0, 0), s(1, 1), s(2, 2), s(1, 2), s(0, 2), s(0, 1)};
  }

  const RealVector density = calculation.density().rowwise().sum();
  result.density = placed(atoms.grid(), density);
  if (atoms.grid().cell.periodic_axes() == 0) result.dipole = vector_of(dipole_of(atoms, density));
  const Dense<double> shares = hirshfeld_integrals(calculation.system(), calculation.density());
  for (Index atom = 0; atom < atoms.count(); ++atom) {
    result.valences.push_back(atoms.species(atom).valence);
    result.charges.push_back(atoms.species(atom).valence - shares.row(atom).sum());
    result.moments.push_back(shares(atom, 0) - shares(atom, shares.cols() - 1));
  }
  result.spin = occupancy.moment.value_or((shares.col(0) - shares.col(shares.cols() - 1)).sum());
  describe_channels(memory, result);
  result.warning = warning_for(memory, result);
}

}  // namespace rholet::detail::dft

#include "rholet/atoms/ground_state.hpp"

#include <fmt/ranges.h>

#include "atoms/neighbours.hpp"
#include "core/threads.hpp"
#include "problem/grid_hamiltonian.hpp"
#include "problem/spectral_filter.hpp"
#include "scf/atoms_grid.hpp"
#include "scf/fixed_point.hpp"
#include "scf/terms/term.hpp"
#include "solve/pipeline.hpp"

namespace rholet {
namespace detail {

namespace tuning {
/// Pulay's mixing takes this share of the change.
constexpr double atoms_mixing_weight = 0.8;
/// Kerker's damping of the waves longer than this wave number (Phys. Rev. B 23, 3082). The longest keep the second
/// share, which is one over a small dielectric constant; or the third at a temperature, which stands for a metal.
constexpr double kerker_wave_number = 0.8, insulator_floor = 0.4, metal_floor = 0.02;
/// A cycle's solve has this share of the best residual so far as its tolerance. The second is that of the first cycle,
/// and the third the share of the final tolerance that ends the tightening.
constexpr CycleAccuracy atoms_accuracy{0.05, 1e-2, 0.35, 0};
/// The noise of a looser first cycle would undo a warm start. A saved density may be converged already, and gets the
/// tightest.
constexpr double warm_accuracy = 5e-4;
/// The iteration holds about this many fields for each spin, most of them for the mixing.
constexpr double fields_held = 60;
/// A molecule with more electrons than this in the outermost bohr of its box feels the walls.
constexpr double electrons_at_walls = 2e-3;
}  // namespace tuning

struct GroundStateMemory {
  Pseudopotentials given;
  std::shared_ptr<const AtomsOnGrid> atoms;
  SpinFields bonding;  // the density less that of the free atoms, which follows the atoms when they move
  std::vector<WarmStart> solves;
};

namespace {

/// The electrons in each channel.
std::vector<double> channel_electrons(double valence, const AtomicStructure& structure,
                                      const GroundStateOptions& options) {
  if (options.charge != 0 && structure.cell)
    throw InputError("a periodic cell must be neutral; a charge is for a molecule in open space");
  const double electrons = valence - options.charge;
  if (!(electrons > 0 && std::abs(options.spin) <= electrons && std::isfinite(electrons))) {
    throw InputError(fmt::format(
        "the charge {} leaves {} valence electrons; they must be more than none, and no fewer than the spin, {}",
        options.charge, electrons, options.spin));
  }
  if (const double up = (electrons + options.spin) / 2;
      options.temperature == 0 && (up != std::round(up) || electrons != std::round(electrons))) {
    throw InputError(options.spin == 0 ? fmt::format("there are {} valence electrons, and an odd count leaves a state "
                                                     "half filled; give a spin, a charge or a temperature",
                                                     electrons)
                                       : fmt::format("{} valence electrons cannot have {} more of one spin; make both "
                                                     "odd or both even, or give a temperature",
                                                     electrons, options.spin));
  }
  if (options.spin == 0) return {electrons};
  return {(electrons + options.spin) / 2, (electrons - options.spin) / 2};
}

class KohnShamCycles {
 public:
  KohnShamCycles(const AtomicStructure& structure, const GroundStateOptions& options)
      : options_(options), context_(options.control) {
    const Context::Stage stage(context_, "atoms");
    const GroundStateMemory* memory = options.warm_start.get();
    if (memory != nullptr &&
        (memory->given != options.pseudopotentials ||
         memory->atoms->structure().cell.has_value() != structure.cell.has_value() ||
         !std::ranges::equal(memory->atoms->structure().atoms, structure.atoms, {}, &Atom::number, &Atom::number)))
      memory = nullptr;
    Elements elements =
        memory != nullptr ? memory->atoms->elements() : elements_of(structure, options.pseudopotentials);
    double valence = 0;
    for (const Atom& atom : structure.atoms) valence += elements.at(atom.number)->pseudopotential.valence;
    electrons_ = channel_electrons(valence, structure, options);

    PlacedGrid placed = grid_for(structure, elements, options);
    if (options.first_density) {
      adopt_saved_grid(placed);
      accuracy_.loosest = 0;
      memory = nullptr;
    }
    if (memory != nullptr && !can_replace({memory->atoms->grid(), memory->atoms->origin()}, placed)) memory = nullptr;
    if (memory != nullptr && !structure.cell) placed = {memory->atoms->grid(), memory->atoms->origin()};
    const Index size = checked_size(placed.grid);
    context_.require_memory(tuning::fields_held * sizeof(double) * as_real(size * spins()),
                            fmt::format("a grid of {} points", fmt::join(placed.grid.points, " x ")),
                            "use a wider spacing, or a smaller cell");
    atoms_ = std::make_shared<const AtomsOnGrid>(placed.grid, placed.origin, structure, std::move(elements));
    terms_.push_back(hartree_term(*atoms_));
    terms_.push_back(ion_pairs_term(*atoms_));
    terms_.push_back(short_range_term(*atoms_));
    terms_.push_back(projector_term(*atoms_));
    terms_.push_back(exchange_correlation_term(*atoms_, options.functional));

    free_atoms_ = shared_out(atoms_->sum_of(&Species::density));
    input_ =
        options.first_density ? shared_out(RealVector::Map(options.first_density->values.data(), size)) : free_atoms_;
    result_.channels.resize(spins(), {{placed.grid, {}, 0.5, options.order, atoms_}, {}});
    if (memory == nullptr || memory->bonding.cols() != spins()) return;
    input_ += memory->bonding;
    accuracy_.loosest = tuning::warm_accuracy;
    for (Index s = 0; s < spins(); ++s) result_.channels[s].solution.warm_start = memory->solves[s];
  }

  GroundState run() {
    const Context::Stage stage(context_, "self-consistency");
    const ScfOptions iteration{.tolerance = options_.tolerance,
                               .mixing_weight = tuning::atoms_mixing_weight,
                               .max_iterations = options_.max_iterations};
    check_scf_options(iteration);
    const FixedPoint found = find_fixed_point(
        [this](const RealVector& input, double accuracy) { return cycle(input, accuracy); }, input_.reshaped(),
        iteration, context_, {accuracy_, kerker(), [this](const FixedPoint& now) { report(now); }});
    result_.converged = found.converged;
    result_.residual = found.history.back();
    result_.history = found.history;
    result_.cycle_seconds = found.seconds;
    if (!found.converged) {
      result_.advice =
          fmt::format("the iteration {} after {} cycles, with a residual of {:.2g}; {}",
                      found.diverged ? "stalls" : "has not converged", found.history.size(), result_.residual,
                      options_.temperature == 0 ? "if the highest filled level is degenerate, as in a metal or an open "
                                                  "shell, give a temperature or a spin"
                                                : "give a higher temperature, or allow more iterations");
    }
    finish();
    result_.seconds = clock_.seconds();
    return std::move(result_);
  }

 private:
  [[nodiscard]] Index spins() const { return std::ssize(electrons_); }
  [[nodiscard]] double integral(const SpinFields& first, const SpinFields& second) const {
    return first.cwiseProduct(second).sum() * cell_volume(atoms_->grid());
  }

  void adopt_saved_grid(PlacedGrid& placed) const {
    const auto& [grid, origin, values] = options_.first_density.value();
    if (checked_size(grid) != std::ssize(values) || !can_replace({grid, origin}, placed)) {
      throw InputError(
          fmt::format("the saved density has {} points, and does not fit this run's grid of {}; give the cell and the "
                      "spacing that it was made with",
                      fmt::join(grid.points, " x "), fmt::join(placed.grid.points, " x ")));
    }
    const auto density = RealVector::Map(values.data(), std::ssize(values));
    if (!density.allFinite() || !(density.sum() > 0))
      throw InputError("the saved density must be finite, and hold some electrons");
    placed.origin = origin;
    if (placed.grid.boundary != Boundary::periodic) placed.grid = {grid.points, grid.lengths, Boundary::dirichlet};
  }

  /// A density of this shape with each channel's electrons.
  [[nodiscard]] SpinFields shared_out(const RealVector& shape) const {
    SpinFields density(shape.size(), spins());
    for (Index s = 0; s < spins(); ++s)
      density.col(s) = electrons_[s] / (shape.sum() * cell_volume(atoms_->grid())) * shape;
    return density;
  }

  /// Only the charge is screened, and not the spin. A molecule has no long waves.
  [[nodiscard]] std::function<RealVector(RealVector)> kerker() const {
    if (!atoms_->structure().cell) return {};
    const double floor = options_.temperature > 0 ? tuning::metal_floor : tuning::insulator_floor;
    const SpectralFilter damping(atoms_->grid(), [floor](double k2) {
      return k2 > 0 ? (1 - floor) / (1 + k2 / square(tuning::kerker_wave_number)) : 0;
    });
    return [this, damping](RealVector change) {
      auto fields = SpinFields::Map(change.data(), change.size() / spins(), spins());
      fields.colwise() -= damping.in_corner(fields.rowwise().mean(), atoms_->grid().points);
      return change;
    };
  }

  /// The energy of all terms, and their potential.
  [[nodiscard]] std::pair<double, SpinFields> field_of(const SpinFields& density) const {
    std::pair<double, SpinFields> field{0, SpinFields::Zero(density.rows(), spins())};
    for (const Term& term : terms_) field.first += term->add_potential(density, field.second);
    return field;
  }

  Cycle cycle(const RealVector& input, double accuracy) {
    input_ = input.reshaped(input_.rows(), spins());
    std::tie(input_energy_, potential_) = field_of(input_);
    output_.resize(input_.rows(), spins());
    double noise = 0;
    Control control = options_.control;
    control.memory_limit = context_.memory_limit();  // what is free by now would leave out the states that are held
    for (Index s = 0; s < spins(); ++s) {
      auto& [hamiltonian, solution] = result_.channels[s];
      solution.density_matrix = {};  // so that the solve can take over its vectors
      hamiltonian.potential.assign(potential_.col(s).begin(), potential_.col(s).end());
      solution =
          detailed_density<double>(hamiltonian,
                                   {.filling = spins() == 1 ? Filling(Electrons{electrons_[s]}) : States{electrons_[s]},
                                    .tolerance = accuracy,
                                    .temperature = options_.temperature,
                                    .method = options_.method,
                                    .basis = options_.basis,
                                    .warm_start = solution.warm_start,
                                    .control = control,
                                    .smearing = options_.smearing},
                                   {}, {}, {}, Promise::density);
      output_.col(s) = RealVector::Map(solution.density.data(), output_.rows());
      noise = std::max(noise, solution.error_estimate);
    }
    return {output_.reshaped(), 1, noise};
  }

  [[nodiscard]] double band_energy(bool is_free) const {
    double sum = 0;
    for (const auto& [hamiltonian, solution] : result_.channels)
      sum += is_free ? solution.free_energy.value_or(solution.band_energy) : solution.band_energy;
    return sum;
  }

  void report(const FixedPoint& now) const {
    if (!options_.on_cycle) return;
    const CycleReport reached{std::ssize(now.history), band_energy(true) - integral(potential_, input_) + input_energy_,
                              now.history.back(), now.seconds.back()};
    run_as_host([&] { options_.on_cycle(reached); });
  }

  /// The energy of the last cycle's states is an upper bound, and is off by the square of the residual.
  void finish() {
    const Context::Stage stage(context_, "forces");
    const auto [energy, potential] = field_of(output_);
    const double beyond_bands = energy - integral(potential_, output_);
    result_.total_energy = band_energy(false) + beyond_bands;
    if (options_.temperature > 0) result_.total_free_energy = band_energy(true) + beyond_bands;
    result_.forces.resize(atoms_->count());
    for (const Term& term : terms_) term->add_forces(output_, result_.channels, result_.forces);
    // What self-consistency still lacks, if each atom carries its free density along (Chan, Bohnen and Ho, Phys. Rev. B
    // 47, 4771).
    atoms_->add_forces(&Species::density, (potential - potential_).rowwise().mean(), result_.forces);

    const RealVector density = output_.rowwise().sum();
    result_.density = {atoms_->grid(), atoms_->origin(), {density.begin(), density.end()}};
    GroundStateMemory memory{options_.pseudopotentials, atoms_, output_ - free_atoms_, {}};
    for (Index s = 0; s < spins(); ++s) {
      result_.electrons += electrons_[s];
      memory.solves.push_back(result_.channels[s].solution.warm_start);
    }
    result_.warm_start = std::make_shared<const GroundStateMemory>(std::move(memory));
    warn(density);
  }

  void warn(const RealVector& density) {
    std::vector<std::string> warnings;
    std::vector<std::string> others;
    for (const auto& [number, element] : atoms_->elements()) {
      if (const std::string& made_with = element->pseudopotential.functional;
          !made_with.empty() && made_with != name(options_.functional))
        others.push_back(fmt::format("{} for {}", element_symbol(number), made_with));
    }
    if (!others.empty()) {
      warnings.push_back(fmt::format("the functional is {}, but pseudopotentials were made for another ({})",
                                     name(options_.functional), fmt::join(others, ", ")));
    }
    if (const double outer = electrons_at_walls(density); outer > tuning::electrons_at_walls)
      warnings.push_back(
          fmt::format("{:.2g} electrons lie within a bohr of the walls of the box; give a larger padding", outer));
    result_.warning = fmt::format("{}", fmt::join(warnings, ". Also, "));
  }

  [[nodiscard]] double electrons_at_walls(const RealVector& density) const {
    if (atoms_->structure().cell) return 0;
    const std::vector<Index>& points = atoms_->grid().points;
    const auto is_outer = [&](int a, Index i) {
      return as_real(std::min(i + 1, points[a] - i)) * atoms_->spacing() < 1;
    };
    double sum = 0;
    for (Index i = 0; i < density.size(); ++i) {
      if (is_outer(0, i / points[2] / points[1]) || is_outer(1, i / points[2] % points[1]) ||
          is_outer(2, i % points[2]))
        sum += density[i];
    }
    return sum * cell_volume(atoms_->grid());
  }

  const GroundStateOptions& options_;
  Context context_;
  Stopwatch clock_;
  std::vector<double> electrons_;
  std::shared_ptr<const AtomsOnGrid> atoms_;
  std::vector<Term> terms_;
  SpinFields free_atoms_, input_, potential_, output_;
  double input_energy_ = 0;
  CycleAccuracy accuracy_ = tuning::atoms_accuracy;
  GroundState result_;
};

}  // namespace
}  // namespace detail

std::string_view name(Functional functional) { return functional == Functional::lda ? "lda" : "pbe"; }

GroundState compute_ground_state(const AtomicStructure& structure, const GroundStateOptions& options) {
  return detail::with_threads(options.control.threads, [&] {
    detail::check_structure(structure);
    return detail::KohnShamCycles(structure, options).run();
  });
}

GridProblem with_projectors(GridProblem problem, const Vector3& origin, const AtomicStructure& structure,
                            const Pseudopotentials& pseudopotentials) {
  return detail::with_threads(0, [&] {
    detail::check_structure(structure);
    detail::checked_size(problem.grid);
    detail::check_atoms_fit({problem.grid, origin}, structure);
    problem.atoms = std::make_shared<const detail::AtomsOnGrid>(problem.grid, origin, structure,
                                                                detail::elements_of(structure, pseudopotentials));
    return std::move(problem);
  });
}

}  // namespace rholet

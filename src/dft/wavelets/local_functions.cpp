#include "dft/wavelets/local_functions.hpp"

#include "base/core/heap.hpp"
#include "dft/grid_record.hpp"
#include "dft/wavelets/error_probe.hpp"
#include "dft/wavelets/frontier_filling.hpp"
#include "dft/wavelets/whole_grid.hpp"
#include "solver/projector/levels/occupation.hpp"
#include "solver/state/solution_record.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// In hartree: a block must gain this much at first. The orbitals' blocks that hold less are left out.
constexpr double first_gain = 3e-6;
/// Later it falls with the density's last change, and is this at the change below. What the blocks leave out then falls
/// about as fast as the error of the iteration.
constexpr double usual_gain = 1.2e-7;
constexpr double usual_change = 5e-4;
/// Before that change it falls with this power of it, so that most blocks come early and have time to settle.
constexpr double early_gain_power = 0.7;
/// After it with this one, as the error of the density falls more slowly than the least gain.
constexpr double late_gain_power = 1.2;
/// The missing blocks may cost an atom this many hartree, which is a quarter of the promise.
constexpr double missing_energy = 2.5e-4;
/// If the probe finds too large an error of the density, the least gain is lowered to aim at this share of the room.
constexpr double aim_after_a_probe = 0.5;
/// From this change of the density on, the error of the energy is theirs, and the least gain is halved while it is too
/// large.
constexpr double settled_change = 4e-3;
/// A move drops the blocks that hold less than this many times the least gain. At this factor about as many go as come.
constexpr double shedding = 5;
/// The change of the density that the functions are then taken to need.
constexpr double moved_change = 0.01;
/// In bohr: an atom that has moved further than this gets new functions.
constexpr double longest_carry = 0.8;
/// The pencil's error is this share of the density's last change.
constexpr double pencil_share = 0.01;
/// But at most this, since it passes for a residual.
constexpr double loosest_pencil = 1e-4;
/// In hartree: over the first pencil's gap, this is near the dielectric constants of ice, AlN and silicon.
constexpr double dielectric_energy = 0.6;
/// Under that gap of silicon, the levels near mu screen on their own.
constexpr double silicon_gap = 0.05;
/// In hartree: under a narrower gap of the pencil, a missing state is likely enough to be looked for early.
constexpr double doubtful_gap = 0.15;
/// A level may lie this far under its limit, as the filled levels are that much too high at the end.
constexpr double final_level_error = 0.002;
/// The same while the density is only roughly known.
constexpr double rough_level_error = 0.015;
/// States up to this far above a missing one join it, as its electrons will raise mu.
constexpr double joining_levels = 0.03;
/// A system that needs more groups of such states has a band of them, and is better served by waves.
constexpr Index most_added_groups = 6;
/// The functions and their images, in copies of the functions.
constexpr double held_copies = 3;
}  // namespace tuning

namespace {

double least_gain_for(double change) {
  const double ratio = change / tuning::usual_change;
  return tuning::usual_gain * std::pow(ratio, ratio > 1 ? tuning::early_gain_power : tuning::late_gain_power);
}

double gap_of(const FilledSpin& spin) { return spin.levels.lowest_empty - spin.levels.homo.value_or(-infinity); }

class LocalFunctions final : public Electrons {
 public:
  LocalFunctions(std::shared_ptr<const AtomsOnGrid> atoms, std::shared_ptr<const WaveletGrid> grid,
                 const Occupancy& occupancy, const LocalOptions& options)
      : hamiltonian_(std::make_shared<const WaveletHamiltonian>(std::move(atoms), std::move(grid))),
        grouped_atoms_(hamiltonian_->shared_atoms()),
        orbitals_(hamiltonian_->atoms(), &Species::confined_orbitals),
        options_(options),
        pencils_(occupancy, options.method),
        spins_(occupancy.spins, {orbitals_, *hamiltonian_, least_gain_}),
        lowest_(occupancy.spins) {}

  [[nodiscard]] Method method() const override { return pencils_.method(); }
  [[nodiscard]] const Occupancy& occupancy() const override { return pencils_.occupancy(); }
  [[nodiscard]] Scheme scheme() const override { return Scheme::stepping; }
  [[nodiscard]] double dielectric_constant(const Cell& /*cell*/) const override { return dielectric_constant_; }
  [[nodiscard]] std::optional<LocalCounts> local_counts() const override {
    LocalCounts counts;
    for (const SpinFunctions& spin : spins_) {
      counts.functions += spin.firsts().back();
      for (std::size_t j = 0; j < spin.functions().size(); ++j)
        counts.coefficients +=
            (spin.firsts()[j + 1] - spin.firsts()[j]) * octet_lanes * std::ssize(spin.functions()[j].ids);
    }
    return counts;
  }

  /// Fills the states in a first potential, which the first cycle must get too. The result lacks the electrons.
  LocalStart begin(const SpinFields& potential, Context& context) {
    fill(potential, tuning::loosest_pencil, context);
    is_filled_ = true;
    const double gap = filled_[0].guide ? 0 : gap_of(filled_[0]);
    dielectric_constant_ =
        std::max(least_dielectric_constant, tuning::dielectric_energy / std::max(gap, tuning::silicon_gap));
    if (!filled_[0].guide) return {nullptr, {}, gap};
    const auto& [levels, states] = filled_[0].frontier;
    const RealVector occupations =
        levels.unaryExpr(Occupation(filled_[0].levels.mu.value_or(0), occupancy().temperature));
    RealVector open = RealVector::Zero(grid().grid().size());
    add_states_density(grid(), spins_[0], states, 4 * occupations.array() * (1 - occupations.array()), open.data());
    return {nullptr, std::move(open), gap};
  }

  Step improve(const SpinFields& potential, double accuracy, Context& context) override {
    // After a move the density is extrapolated better than the functions are.
    if (filled_.empty()) accuracy = std::max(accuracy, tuning::moved_change);
    const bool lacks_energy = accuracy < tuning::settled_change && energy_excess() > 1;
    if (lacks_energy) least_gain_ /= 2;
    // In dynamics a least gain that followed each step's last change would make the energy jump.
    if (!is_steady_) least_gain_ = std::min(least_gain_, least_gain_for(accuracy));
    if (!std::exchange(is_filled_, false))
      fill(potential, std::min(tuning::loosest_pencil, tuning::pencil_share * accuracy), context);
    const Context::Stage stage(context, "residual");
    Step step;
    for (Index s = 0; s < occupancy().spins; ++s) {
      const Kernels& kernels = filled_[s].steering();
      step.products += spins_[s].propose(grid(), kernels.density, kernels.energy, least_gain_);
      step.band_energy += filled_[s].levels.band_energy - occupancy().temperature * filled_[s].levels.entropy;
    }
    step.is_resolved = energy_excess() <= 1;
    return step;
  }

  void advance(const RealVector& shares) override {
    for (SpinFunctions& spin : spins_) spin.advance(grid(), shares);
  }

  [[nodiscard]] SpinFields density() const override {
    SpinFields density = SpinFields::Zero(grid().grid().size(), occupancy().spins);
    for (Index s = 0; s < occupancy().spins; ++s)
      spins_[s].add_density(grid(), filled_[s].kernels.density,
                            occupancy().electrons_in_a_state() / grid().grid().point_volume(), density.col(s).data());
    return density;
  }

  void screen(const SpinFields& input, SpinFields& density, Context& context) override {
    if (!filled_[0].guide) return;
    const Context::Stage stage(context, "screening");
    FrontierFilling(grid()).refill(spins_, occupancy(), input, filled_, density);
  }

  [[nodiscard]] OwnTerms own_terms(const SpinFields& potential, const SpinFields& density, bool wants_strain) override {
    const double in_a_state = occupancy().electrons_in_a_state();
    OwnTerms terms{-density.cwiseProduct(potential).sum() * grid().grid().point_volume(),
                   Forces::Zero(3, atoms().count())};
    if (wants_strain) terms.strain = Tensor::Zero();
    for (Index s = 0; s < occupancy().spins; ++s) {
      const SpinFunctions& spin = spins_[s];
      const Kernels& kernels = filled_[s].kernels;
      terms.energy += filled_[s].levels.band_energy;
      hamiltonian_->add_beta_terms(spin.functions(), kernels.density, spin.amplitudes(), in_a_state, terms);
      if (terms.strain) {
        *terms.strain += in_a_state * hamiltonian_->kinetic_strain(spin.functions(), kernels.density);
      } else {
        spin.add_residual_forces(orbitals_, *hamiltonian_, kernels.density, kernels.energy, in_a_state, terms.forces);
      }
    }
    return terms;
  }

  double probe_basis(const SpinFields& potential, const SpinFields& density, double room, Context& context) override {
    const Context::Stage stage(context, "error probe");
    end_iteration();
    const double volume = grid().grid().point_volume();
    const double norm = density.norm() * volume / occupancy().electrons_in_a_state();  // of diag P
    double squares = 0;
    for (Index s = 0; s < occupancy().spins; ++s) {
      const double electrons = volume * density.col(s).sum();
      if (electrons > 0)
        squares += squared_density_error(*hamiltonian_, potential.col(s).data(), spins_[s], filled_[s],
                                         filled_[s].levels.band_energy / electrons,
                                         square(room * norm) / as_real(occupancy().spins));
    }
    const double error = std::sqrt(squares) / norm;
    if (error > room) least_gain_ *= std::pow(tuning::aim_after_a_probe * room / error, tuning::late_gain_power);
    return error;
  }

  bool enlarge(const SpinFields& potential, bool has_converged, Context& context) override {
    const Context::Stage stage(context, "empty states");
    const auto is_doubtful = [](const FilledSpin& spin) { return spin.guide || gap_of(spin) < tuning::doubtful_gap; };
    if (!has_converged && (is_warm_ || !std::ranges::any_of(filled_, is_doubtful))) return false;
    if (has_converged) end_iteration();
    bool has_grown = false;
    for (Index s = 0; s < occupancy().spins; ++s) {
      const double slack = has_converged ? tuning::final_level_error : tuning::rough_level_error;
      has_grown =
          add_missing_states(s, potential, pencils_.least_empty_level(filled_[s]) - slack, context) || has_grown;
    }
    if (!has_grown) return has_converged && pencils_.reopen_gap(filled_);
    end_iteration();
    pencils_.close_gap();
    return true;
  }

  [[nodiscard]] std::vector<SpinLevels> levels(const SpinFields& /*potential*/, Context& /*context*/) override {
    end_iteration();
    std::vector<SpinLevels> all;
    for (Index s = 0; s < occupancy().spins; ++s) {
      SpinLevels& own = all.emplace_back(filled_[s].levels);
      if (!lowest_[s] || (filled_[s].guide && !own.homo)) continue;
      const LowestStates& outside = *lowest_[s];
      // The guide has improved the pencil's own empty states, and lifted them out of the search.
      const bool is_outside = outside.levels[0] < own.lowest_empty;
      own.lowest_empty = std::min(own.lowest_empty, outside.levels[0]);
      if (is_outside ? is_sure(outside) : filled_[s].guide.has_value()) own.lumo = own.lowest_empty;
      if (!filled_[s].guide) own.mu = own.homo ? std::optional((*own.homo + own.lowest_empty) / 2) : std::nullopt;
    }
    return all;
  }

  [[nodiscard]] Store<double> density_matrix(Index spin) const override {
    return wavelet_store(hamiltonian_->shared_grid(), spins_[spin].counted(), filled_[spin].kernels.whole_density);
  }

  [[nodiscard]] std::vector<Record> channel_records() const override {
    std::vector<Record> records;
    for (Index s = 0; s < occupancy().spins; ++s) {
      const auto matrix = Access::wrap(density_matrix(s), occupancy().electrons_in_a_state(), 0);
      records.push_back(pencils_.record()
                            .add("density_matrix", detail::record_of(matrix))
                            .add("grouped_at", record_of(grouped_atoms_->structure().atoms))
                            .add("least_gain", least_gain_)
                            .add("dielectric_constant", dielectric_constant_));
    }
    return records;
  }

  /// For functions that were made at the places `grouped_at`. False if the saved ones are not those of these atoms.
  bool restore(std::shared_ptr<const AtomsOnGrid> atoms, const std::vector<Record>& channels) {
    hamiltonian_ = std::make_shared<const WaveletHamiltonian>(std::move(atoms), hamiltonian_->shared_grid());
    pencils_.restore(channels[0]);
    least_gain_ = std::clamp(channels[0].number("least_gain"), square(epsilon), tuning::first_gain);
    dielectric_constant_ = std::clamp(channels[0].number("dielectric_constant"), least_dielectric_constant,
                                      tuning::dielectric_energy / tuning::silicon_gap);
    for (Index s = 0; s < occupancy().spins; ++s) {
      const CountedFunctions saved = functions_from_record(channels[s].part("density_matrix"), grid());
      if (std::ranges::mismatch(orbitals_.firsts(), saved.firsts).in1 != orbitals_.firsts().end()) return false;
      spins_[s] = SpinFunctions(saved);
    }
    return true;
  }

  [[nodiscard]] std::unique_ptr<Electrons> moved(std::shared_ptr<const AtomsOnGrid> next_atoms,
                                                 const Extrapolation& extrapolation) const override {
    if (!orbitals_.suits(*next_atoms) || longest_way(atoms(), *next_atoms) > tuning::longest_carry) {
      auto anew =
          std::make_unique<LocalFunctions>(std::move(next_atoms), hamiltonian_->shared_grid(), occupancy(), options_);
      anew->dielectric_constant_ = dielectric_constant_;
      return anew;
    }
    auto next = std::make_unique<LocalFunctions>(*this);
    next->hamiltonian_ = std::make_shared<const WaveletHamiltonian>(std::move(next_atoms), hamiltonian_->shared_grid());
    next->is_warm_ = true;
    next->filled_.clear();
    next->is_steady_ = extrapolation.is_steady;
    const double least_energy = std::min(tuning::first_gain, tuning::shedding * least_gain_);
    if (!next->is_steady_) next->least_gain_ = least_energy;
    for (SpinFunctions& spin : next->spins_)
      spin.move(orbitals_, *hamiltonian_, *next->hamiltonian_, extrapolation, least_energy);
    return next;
  }

 private:
  [[nodiscard]] const AtomsOnGrid& atoms() const { return hamiltonian_->atoms(); }
  [[nodiscard]] const WaveletGrid& grid() const { return hamiltonian_->grid(); }

  void end_iteration() {
    for (SpinFunctions& spin : spins_) spin.end_iteration();
    release_free_pages();
  }

  /// The error of the energy over what it may be.
  [[nodiscard]] double energy_excess() const {
    double sum = 0;
    for (const SpinFunctions& spin : spins_) sum += occupancy().electrons_in_a_state() * spin.energy_error();
    return sum / (tuning::missing_energy * as_real(atoms().count()));
  }

  void fill(const SpinFields& potential, double tolerance, Context& context) {
    filled_.clear();
    double bytes = options_.other_bytes + count_blocks(hamiltonian_->betas()) * sizeof(OctetBlock);
    std::vector<SmallPencils::Pencil> pencils;
    for (Index s = 0; s < occupancy().spins; ++s) {
      const Context::Stage stage(context, "hamiltonian");
      SpinFunctions& spin = spins_[s];
      if (const Index count = std::exchange(missing_[s], 0); count > 0)
        spin.add_group(grid(), std::exchange(lowest_[s], nullptr)->states, count, least_gain_);
      bytes +=
          count_blocks(spin.functions()) * sizeof(OctetBlock) * (tuning::held_copies + History::bytes / sizeof(float));
      bytes += spin.earlier_blocks() * sizeof(OctetBlock);
      context.require_memory(bytes, "the grid, with its local functions,", "loosen the tolerance, or use fewer atoms");
      spin.project(*hamiltonian_, potential.col(s).data(), least_gain_);
      pencils.push_back({spin.hamiltonian(), spin.overlap(), spin.firsts()});
    }
    // The fields' own work is not under way meanwhile, and leaves about half of their room.
    filled_ = pencils_.fill(pencils, tolerance, context.memory_limit() - bytes + options_.other_bytes / 2, context);
  }

  /// True if the functions of a spin lacked states under `limit`.
  bool add_missing_states(Index s, const SpinFields& potential, double limit, Context& context) {
    const FilledSpin& filled = filled_[s];
    // The pencil's lowest empty level lies above the true one, and a gap is never much over a hartree.
    const double base = std::isfinite(limit) ? limit : 0;
    const double top = filled.guide ? base : std::clamp(filled.levels.lowest_empty, base, base + 1);
    lowest_[s] = std::make_shared<const LowestStates>(
        lowest_outside(*hamiltonian_, potential.col(s).data(), spins_[s], filled.steering(), top,
                       lowest_[s] ? lowest_[s]->states : FunctionGroup(), context));
    const LowestStates& found = *lowest_[s];
    if (found.levels[0] > limit) return false;
    if (std::ssize(spins_[s].functions()) - orbitals_.groups() == tuning::most_added_groups)
      throw ToleranceError(
          "a whole band near the Fermi level lies outside the local functions, as in a metal; use the method subspace");
    missing_[s] = (found.levels.array() < limit + tuning::joining_levels).count();
    return true;
  }

  [[nodiscard]] bool is_sure(const LowestStates& found) const {
    return found.residual <= edge_residual && (grid().grid().cell.periodic_axes() == 3 ||
                                               !reaches_faces(grid().grid(), first_density(grid(), found.states)));
  }

  std::shared_ptr<const WaveletHamiltonian> hamiltonian_;
  std::shared_ptr<const AtomsOnGrid> grouped_atoms_;  // whose places decided which orbitals share a group
  AtomFunctions orbitals_;
  LocalOptions options_;
  SmallPencils pencils_;
  double least_gain_ = tuning::first_gain;
  double dielectric_constant_ = least_dielectric_constant;
  bool is_warm_ = false;
  bool is_steady_ = false;          // the motion that led here
  bool is_filled_ = false;          // for the next cycle's potential
  std::array<Index, 2> missing_{};  // of the lowest states, which the next cycle adds
  std::vector<SpinFunctions> spins_;
  std::vector<FilledSpin> filled_;
  std::vector<std::shared_ptr<const LowestStates>> lowest_;  // null before the first search
};

}  // namespace

double least_local_bytes(const AtomsOnGrid& atoms) {
  constexpr double for_an_atom = 1e6;  // which ice needs, with its many hydrogens
  constexpr double for_a_thread = 5e7;
  return for_an_atom * as_real(atoms.count()) +
         thread_count() * std::min(for_a_thread, 3.0 * sizeof(Octet) * as_real(atoms.grid().size()));
}

LocalStart local_functions(const std::shared_ptr<const AtomsOnGrid>& atoms, const Occupancy& occupancy,
                           const SpinFields& potential, const LocalOptions& options, Context& context) {
  const Context::Stage stage(context, "first states");
  auto electrons = std::make_unique<LocalFunctions>(
      atoms, std::make_shared<const WaveletGrid>(atoms->grid(), options.order), occupancy, options);
  LocalStart start = electrons->begin(potential, context);
  start.electrons = std::move(electrons);
  return start;
}

std::unique_ptr<Electrons> saved_local_functions(const std::shared_ptr<const AtomsOnGrid>& atoms,
                                                 const Occupancy& occupancy, const std::vector<Record>& channels,
                                                 const LocalOptions& options) {
  AtomicStructure grouped = atoms->structure();
  grouped.atoms = atoms_from_record(channels[0].part("grouped_at"));
  channels[0].require(std::ranges::equal(grouped.atoms, atoms->structure().atoms, {}, &Atom::number, &Atom::number),
                      "grouped_at");
  auto electrons = std::make_unique<LocalFunctions>(
      std::make_shared<const AtomsOnGrid>(atoms->grid(), grouped, atoms->species()),
      std::make_shared<const WaveletGrid>(atoms->grid(), options.order), occupancy, options);
  return electrons->restore(atoms, channels) ? std::move(electrons) : nullptr;
}

}  // namespace rholet::detail::dft

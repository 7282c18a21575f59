// The states of a calculation, whatever they are held in.
#pragma once

#include "base/core/context.hpp"
#include "dft/anderson.hpp"
#include "dft/extrapolation.hpp"
#include "dft/progress.hpp"
#include "dft/system.hpp"
#include "solver/result/matrix_store.hpp"

namespace rholet::detail::dft {

/// How the states are filled.
struct Occupancy {
  double electrons = 0;
  Index spins = 1;
  std::optional<double> moment = {};  // without it two spins share one mu
  double temperature = 0;             // without it each spin has a whole number of filled states
  Smearing smearing = Smearing::fermi;
  /// A minimisation would crawl along the turns across such a gap, so the states are refined as at a temperature.
  bool has_narrow_gap = false;

  [[nodiscard]] bool needs_empty_states() const { return temperature > 0 || has_narrow_gap; }
  [[nodiscard]] double electrons_in_a_state() const { return 2 / as_real(spins); }
  /// For one spin channel, or for a fixed moment.
  [[nodiscard]] double electrons_of(Index spin) const {
    return spins == 1 ? electrons : (electrons + (spin == 0 ? 1 : -1) * moment.value_or(0)) / 2;
  }
  /// True if each of those counts fills whole states.
  [[nodiscard]] bool is_whole() const {
    const auto is_integer = [this](Index spin) { return std::fmod(electrons_of(spin), electrons_in_a_state()) == 0; };
    return is_integer(0) && is_integer(spins - 1);
  }
};

/// What the kinetic term and the beta functions give.
struct OwnTerms {
  double energy = 0;
  Forces forces;
  std::optional<Tensor> strain = {};
};

/// The levels of one spin, where they are known.
struct SpinLevels {
  std::optional<double> mu = {}, homo = {}, lumo = {};
  double lowest_empty = infinity;  // from above, even if it is not sure enough for a lumo
  std::vector<std::vector<double>> levels = {}, occupations = {};  // by k-point
  double band_energy = 0, entropy = 0;                             // with the electrons that a state holds
};

/// In hartree: a lowest empty state with this residual has its level to 1e-3, as a rule.
constexpr double edge_residual = 0.015;

/// That of a molecular solid.
constexpr double least_dielectric_constant = 2.5;

class Electrons {
 public:
  virtual ~Electrons() = default;

  [[nodiscard]] virtual Method method() const = 0;
  [[nodiscard]] virtual const Occupancy& occupancy() const = 0;
  [[nodiscard]] virtual Scheme scheme() const { return Scheme::mixing; }
  [[nodiscard]] bool minimises_energy() const { return scheme() == Scheme::minimising; }
  /// About the factor by which the states weaken a long wave. In a crystal a temperature stands for a metal.
  [[nodiscard]] virtual double dielectric_constant(const Cell& cell) const {
    constexpr double of_a_metal = 50;
    return occupancy().temperature > 0 && cell.periodic_axes() == 3 ? of_a_metal : least_dielectric_constant;
  }

  struct Step {
    double band_energy = 0;          // less kT times the entropy
    double noise = 0;                // the relative error of the density, for this potential
    ResidualProducts products = {};  // of states that step, in hartree
    bool is_resolved = true;         // unless their basis must still grow
  };
  /// Improves the states of all spins and k-points, to a relative error of the density, and then fills them.
  virtual Step improve(const SpinFields& potential, double accuracy, Context& context) = 0;
  /// Takes the step that improve() has prepared, with these shares of the history.
  virtual void advance(const RealVector& /*shares*/) {}
  [[nodiscard]] virtual SpinFields density() const = 0;
  /// May fill the states anew, so that their `density` comes nearer to the self-consistent one. The potential came from
  /// `input`.
  virtual void screen(const SpinFields& /*input*/, SpinFields& /*density*/, Context& /*context*/) {}
  /// `potential` is that of the last improve(), here and below. With `wants_strain` only the strain need be whole.
  [[nodiscard]] virtual OwnTerms own_terms(const SpinFields& potential, const SpinFields& density,
                                           bool wants_strain) = 0;
  /// The relative error that a basis which the states choose themselves leaves in the converged `density`. If that is
  /// over `room`, the next cycles refine the basis.
  virtual double probe_basis(const SpinFields& /*potential*/, const SpinFields& /*density*/, double /*room*/,
                             Context& /*context*/) {
    return 0;
  }
  /// Such states are also asked whether any of them is missing: once the density is roughly known, and when it has
  /// converged. True if they had to grow, and the iteration begins anew.
  virtual bool enlarge(const SpinFields& /*potential*/, bool /*has_converged*/, Context& /*context*/) { return false; }
  /// This ends an iteration, and frees what only that needs.
  [[nodiscard]] virtual std::vector<SpinLevels> levels(const SpinFields& potential, Context& context) = 0;
  [[nodiscard]] virtual std::optional<LocalCounts> local_counts() const { return {}; }
  /// P on the points of the grid, for one electron in each state. Null for a mesh of k-points.
  [[nodiscard]] virtual Store<double> density_matrix(Index spin) const = 0;

  /// The states of each spin and k-point, as the channels of a saved state. It may be called within a cycle.
  [[nodiscard]] virtual std::vector<Record> channel_records() const = 0;

  /// A start for the same atoms at other places.
  [[nodiscard]] virtual std::unique_ptr<Electrons> moved(std::shared_ptr<const AtomsOnGrid> atoms,
                                                         const Extrapolation& extrapolation) const = 0;

 protected:
  Electrons() = default;
  Electrons(const Electrons&) = default;
  Electrons& operator=(const Electrons&) = default;
};

}  // namespace rholet::detail::dft

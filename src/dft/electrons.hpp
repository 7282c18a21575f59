// The states of a calculation, whatever they are held in.
#pragma once

#include "core/context.hpp"
#include "dft/system.hpp"
#include "result/matrix_store.hpp"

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

/// What the kinetic term and the projectors give.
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

class Electrons {
 public:
  virtual ~Electrons() = default;

  [[nodiscard]] virtual Method method() const = 0;
  [[nodiscard]] virtual const Occupancy& occupancy() const = 0;
  /// If so, each step lowers the total energy, and must get the potential of the states' own density. Else the states
  /// converge in the potential that they are given, and densities are mixed.
  [[nodiscard]] virtual bool minimises_energy() const { return false; }

  struct Step {
    double band_energy = 0;  // less kT times the entropy
    double noise = 0;        // the relative error of the density, for this potential
  };
  /// Improves the states of all spins and k-points, to a relative error of the density, and then fills them.
  virtual Step improve(const SpinFields& potential, double accuracy, Context& context) = 0;
  [[nodiscard]] virtual SpinFields density() const = 0;
  /// `potential` is that of the last improve().
  [[nodiscard]] virtual OwnTerms own_terms(const SpinFields& potential, bool wants_strain) = 0;
  /// This ends an iteration, and frees what only that needs.
  [[nodiscard]] virtual std::vector<SpinLevels> levels(const SpinFields& potential, Context& context) = 0;
  /// P on the points of the grid, for one electron in each state. Null for a mesh of k-points.
  [[nodiscard]] virtual Store<double> density_matrix(Index spin) const = 0;

  /// A start for the same atoms at other places. Their way is the sum of `shares` times the earlier ways, last first.
  [[nodiscard]] virtual std::unique_ptr<Electrons> moved(std::shared_ptr<const AtomsOnGrid> atoms,
                                                         const RealVector& shares) const = 0;

 protected:
  Electrons() = default;
  Electrons(const Electrons&) = default;
  Electrons& operator=(const Electrons&) = default;
};

/// The ways of the atoms that an extrapolation remembers.
constexpr Index remembered_moves = 2;

}  // namespace rholet::detail::dft

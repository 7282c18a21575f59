// States in plane waves, for every spin and k-point. With a wide gap they minimise the energy directly. Else they are
// refined in each potential, and some empty ones come along.
#pragma once

#include "dft/waves/channel.hpp"
#include "dft/waves/filling.hpp"
#include "dft/waves/quasi_newton.hpp"

namespace rholet::detail::dft {

/// The states that each channel starts with.
Index first_states(const Occupancy& occupancy);

/// The shape that leaves an occupation unchanged.
inline double as_it_is(double occupation) { return occupation; }

class Bands final : public Electrons {
 public:
  /// The states that the atoms' orbitals give in a first potential. The occupancy needs a temperature.
  Bands(WaveSetting setting, std::vector<WeightedKPoint> kpoints, const Occupancy& occupancy,
        const SpinFields& potential);
  /// From channel_records(), which are_at() these k-points.
  Bands(WaveSetting setting, std::vector<WeightedKPoint> kpoints, const Occupancy& occupancy,
        const std::vector<Record>& channels);
  static bool are_at(const std::vector<Record>& channels, const std::vector<WeightedKPoint>& kpoints, Index spins);

  /// The memory of an iteration.
  static double bytes(const AtomsOnGrid& atoms, double wave_number, bool is_single, double kpoints,
                      const Occupancy& occupancy);

  [[nodiscard]] Method method() const override { return Method::subspace; }
  [[nodiscard]] const Occupancy& occupancy() const override { return occupancy_; }
  [[nodiscard]] Scheme scheme() const override {
    return occupancy_.needs_empty_states() ? Scheme::mixing : Scheme::minimising;
  }
  Step improve(const SpinFields& potential, double accuracy, Context& context) override;
  [[nodiscard]] SpinFields density() const override;
  [[nodiscard]] OwnTerms own_terms(const SpinFields& potential, const SpinFields& density, bool wants_strain) override;
  [[nodiscard]] std::vector<SpinLevels> levels(const SpinFields& potential, Context& context) override;
  [[nodiscard]] Store<double> density_matrix(Index spin) const override;
  [[nodiscard]] std::vector<Record> channel_records() const override;
  [[nodiscard]] std::unique_ptr<Electrons> moved(std::shared_ptr<const AtomsOnGrid> atoms,
                                                 const Extrapolation& extrapolation) const override;

  /// Fills the same states in another way, with as many spins. Whole fillings are disturbed by `noise` in each state.
  void refill(const Occupancy& occupancy, double noise = 0);
  /// gap_between(), for the present levels.
  [[nodiscard]] double gap(const Occupancy& whole, bool shares_mu) const;
  /// The sum of shape(occupation) over the states, with the weights of the k-points alone, for each spin.
  [[nodiscard]] RealVector count(double (*shape)(double)) const;
  /// The density with those weights.
  [[nodiscard]] SpinFields density(double (*shape)(double)) const;

  [[nodiscard]] const WaveSetting& setting() const { return setting_; }
  [[nodiscard]] const std::vector<WeightedKPoint>& kpoints() const { return kpoints_; }
  /// Of a level at Gamma, as a unit vector on the points.
  [[nodiscard]] RealVector orbital(Index spin, Index level) const;

 private:
  struct Channel : LevelList {
    std::shared_ptr<const WaveHamiltonian> hamiltonian;
    /// There is a level for each state. But while they minimise the energy, the levels are those of their span, and
    /// then the spare ones' levels.
    WaveBlock states;
    WaveBlock spare = {};       // some empty states, while the others minimise the energy
    Overlaps rotation = {};     // from those others to their Ritz vectors
    Overlaps projections = {};  // of the states as they are, or empty
    RealVector residuals = {};
    std::vector<WaveBlock> earlier = {};  // the states before each remembered move, last first
  };

  void for_each_channel(const std::function<void(Channel&)>& work);
  void fill();
  [[nodiscard]] double free_band_energy() const;
  void descend(const SpinFields& potential);
  /// Returns the noise.
  double refine(const SpinFields& potential, double accuracy);
  /// Adds states where the highest one is not empty enough. Returns what the missing ones may hold.
  double keep_spare_states(double accuracy);
  void find_lowest_empty(Channel& channel, const SpinFields& potential) const;
  [[nodiscard]] bool reaches_faces(const Channel& channel, const WaveBlock& state) const;
  /// Takes what the cutoff costs the free atoms from the energy.
  void correct_for_cutoff(OwnTerms& terms) const;

  WaveSetting setting_;
  std::vector<WeightedKPoint> kpoints_;
  Occupancy occupancy_;
  std::vector<Channel> channels_;  // those of spin up first
  std::vector<double> mu_;
  std::optional<QuasiNewton> minimiser_;
};

}  // namespace rholet::detail::dft

// The states of one spin at one k-point, and their Hamiltonian.
#pragma once

#include "dft/waves/atomic_waves.hpp"

namespace rholet::detail::dft {

/// What all k-points share.
struct WaveSetting {
  WaveSetting(std::shared_ptr<const AtomsOnGrid> placed, double cutoff_wave_number, bool in_single_precision);

  std::shared_ptr<const AtomsOnGrid> atoms;
  double wave_number;
  bool is_single;
  std::shared_ptr<const FormFactorTable> form_factors;
};

/// H at one k-point, for any local potential.
class WaveHamiltonian {
 public:
  WaveHamiltonian(WaveSetting setting, std::shared_ptr<const WaveBasis> basis);
  WaveHamiltonian(const WaveSetting& setting, const KPoint& k);

  [[nodiscard]] const std::shared_ptr<const WaveBasis>& shared_basis() const { return basis_; }
  [[nodiscard]] const WaveBasis& basis() const { return *basis_; }
  [[nodiscard]] const AtomicWaves& betas() const { return betas_; }
  [[nodiscard]] WaveBlock orbitals() const;
  /// `projections` are the beta functions' overlaps with the states, or empty.
  [[nodiscard]] WaveBlock apply(const Eigen::Ref<const RealVector>& potential, const WaveBlock& states,
                                Overlaps projections = {}) const;

 private:
  WaveSetting setting_;
  std::shared_ptr<const WaveBasis> basis_;
  AtomicWaves betas_;
};

/// Orthonormal states with their Rayleigh quotients.
struct RitzStates {
  WaveBlock states;
  RealVector levels;
  RealVector residuals = {};  // their norms, if they are known
};

/// The lowest `count` Ritz pairs in the span of the free atoms' orbitals, and of random states if those are too few.
RitzStates from_atomic_orbitals(const WaveHamiltonian& hamiltonian, const Eigen::Ref<const RealVector>& potential,
                                Index count);

/// With random states beside them, up to `count` in all.
WaveBlock with_more_states(const WaveBasis& basis, const WaveBlock& states, Index count);

/// The preconditioner's offset for states at these levels, of which the filled ones end at `top`.
RealVector offsets_for(const RealVector& levels, double top);

struct Refinement {
  RealVector weights;  // of the squared residuals; states beyond them have none
  double goal = 0;     // for the root of that sum
  int least_steps = 0, most_steps = 0;
  WaveBlock locked = {};  // the states stay orthogonal to these
};

/// Knyazev's locally optimal block preconditioned conjugate gradients (SIAM J. Sci. Comput. 23, 517), in a fixed
/// potential. The states must be independent, and are not changed.
RitzStates refined(const WaveHamiltonian& hamiltonian, const Eigen::Ref<const RealVector>& potential,
                   const WaveBlock& start, const Refinement& request);

}  // namespace rholet::detail::dft

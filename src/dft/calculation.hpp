// One Kohn-Sham problem with its electrons. It converges them, gives the energy and its derivatives, and can move.
#pragma once

#include "dft/electrons.hpp"
#include "dft/progress.hpp"
#include "dft/symmetry.hpp"

namespace rholet::detail::dft {

struct Cycle {
  double energy = 0, residual = 0;
  double cycles_left = 0;  // a forecast
};

class Calculation {
 public:
  /// `density` gives the first potential, unless the electrons minimise the energy. `closeness` is about its relative
  /// error. The electrons' k-points have been reduced by `symmetry`.
  Calculation(std::shared_ptr<const System> system, std::unique_ptr<Electrons> electrons, SpinFields density,
              double closeness, Symmetry symmetry = {});

  /// The memory of an iteration, without its states.
  static double bytes(const CellGrid& grid, Index spins, bool mixes);

  /// What follows describes the last cycle.
  Convergence converge(const Goal& goal, Context& context, const std::function<void(const Cycle&)>& report);

  [[nodiscard]] const System& system() const { return *system_; }
  [[nodiscard]] const std::shared_ptr<const System>& shared_system() const { return system_; }
  [[nodiscard]] Electrons& electrons() { return *electrons_; }
  [[nodiscard]] const Electrons& electrons() const { return *electrons_; }
  /// Of the states.
  [[nodiscard]] const SpinFields& density() const { return density_; }
  /// The best start for further cycles, within one too, and about its relative error.
  [[nodiscard]] const SpinFields& start_density() const { return input_.size() > 0 ? input_ : density_; }
  [[nodiscard]] double closeness() const { return closeness_; }
  /// That the states belong to.
  [[nodiscard]] const SpinFields& potential() const { return potential_; }
  /// The parts of the total energy, without the entropy.
  [[nodiscard]] const std::map<std::string, double>& energies() const { return energies_; }
  [[nodiscard]] const Forces& forces() const { return forces_; }
  /// The derivative of the free energy by the strain, over the volume, if the electrons know theirs.
  [[nodiscard]] const std::optional<Tensor>& stress() const { return stress_; }

  [[nodiscard]] bool can_move_to(const AtomicStructure& structure) const { return symmetry_.holds_for(structure); }
  /// A start for the same atoms at other places, extrapolated from the moves before.
  [[nodiscard]] Calculation moved(const AtomicStructure& structure) const;

 private:
  /// The energy and the forces, from the field of density_.
  void evaluate(const Field& field, bool wants_stress, Context& context);

  /// The atoms' places, with the density less that of the free atoms, which follows them.
  struct Geometry {
    Eigen::Matrix3Xd places;
    SpinFields bonding;
  };
  [[nodiscard]] Geometry geometry() const;

  std::shared_ptr<const System> system_;
  std::unique_ptr<Electrons> electrons_;
  SpinFields density_, potential_;
  SpinFields input_;  // of the cycle, until the iteration has converged
  double closeness_;
  Symmetry symmetry_;
  std::map<std::string, double> energies_;
  Forces forces_;
  std::optional<Tensor> stress_;
  std::vector<Geometry> earlier_;  // last first
};

}  // namespace rholet::detail::dft

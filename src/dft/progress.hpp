// How far a self-consistent iteration still is from its end, judged by its last changes and by a probe.
#pragma once

#include <optional>
#include <vector>

#include "dft/atoms/cell.hpp"

namespace rholet::detail::dft {

/// How the states and the density come to agree.
enum class Scheme {
  mixing,      // the states converge in each potential that they are given, and the densities are mixed
  minimising,  // each step lowers the total energy, in the potential of the states' own density
  stepping,    // the states take one step in each potential, which is extrapolated together with that of the density
};

struct Goal {
  double density = 0;       // the relative error
  double force = infinity;  // the error of any component
  Index cycles = 0;         // the most
  /// The error of the density with that of a basis which the states choose themselves. Infinite for no probe.
  double with_basis = infinity;
  /// Of the forces' sum, over the root of the number of atoms. States that step go on while it is larger and changes.
  double net_force = infinity;
};

struct Convergence {
  bool is_reached = false, has_stalled = false;
  double density_error = 0;
  std::optional<double> force_error = {};
  bool is_cut_short = false;  // by the caller's limit on cycles
};

class IterationProgress {
 public:
  /// `closeness` is about the error of the start.
  IterationProgress(const Goal& goal, Scheme scheme, double closeness)
      : goal_(goal), scheme_(scheme), closeness_(closeness) {}

  /// `noise` is the error that the states have in their own potential. Unless they are resolved, the cycle is not the
  /// last.
  void add_cycle(double change, double energy, double noise, bool is_resolved);
  /// Of that cycle. They are empty unless it needs_forces().
  void add_forces(const Forces& forces);
  /// Adds the error of the states' basis to that of a cycle which has reached the goal. It may then miss it after all.
  void add_probe(double density_error);
  /// For an iteration whose equations have changed. Its cycles go on counting.
  void begin_anew();

  [[nodiscard]] const Convergence& state() const { return state_; }
  /// The least change so far.
  [[nodiscard]] double closeness() const { return closeness_; }
  /// Of the states in the next cycle's potential. For states that step, it is their own distance from the end.
  [[nodiscard]] double needed_accuracy() const;
  /// What the goal leaves for the error of the states' basis.
  [[nodiscard]] double room_for_the_basis() const;
  [[nodiscard]] bool is_roughly_known() const;
  [[nodiscard]] bool needs_forces() const;
  [[nodiscard]] bool has_ended() const { return state_.is_reached || is_last(); }
  [[nodiscard]] double cycles_left() const;

 private:
  [[nodiscard]] bool is_last() const { return state_.has_stalled || cycles_ >= goal_.cycles; }
  /// The factor by which the error falls in a cycle.
  [[nodiscard]] double rate() const;

  Goal goal_;
  Scheme scheme_;
  double closeness_, lowest_energy_ = infinity;
  bool is_resolved_ = true;
  Index cycles_ = 0, last_gain_ = 0;
  std::vector<double> density_changes_, force_changes_;
  Forces forces_;
  Convergence state_;
};

}  // namespace rholet::detail::dft

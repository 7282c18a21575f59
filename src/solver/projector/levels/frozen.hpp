// A temperature far under the gap. P is then the projector of zero temperature, to its share of the tolerance. Only mu
// needs more: it balances the holes under the gap against the particles above it.
#pragma once

#include "solver/projector/levels/occupation.hpp"
#include "solver/projector/projection.hpp"

namespace rholet::detail {

/// Says when a filling is frozen.
class Freezing {
 public:
  Freezing(const Target& target, Index size, double tolerance)
      : target_(target), tolerance_(tolerance), clearance_(thermal_clearance(target, size, tolerance)) {}

  /// No level may lie nearer to mu than this.
  [[nodiscard]] double clearance() const { return clearance_; }
  /// False if the filling, or a spectrum within these bounds, rules it out.
  [[nodiscard]] bool is_possible(Interval bounds) const;
  [[nodiscard]] bool holds_in(const Gap& gap) const;

  /// Gives an outcome of zero temperature its entropy, the error of freezing and, if the filling is by count, the mu
  /// that the levels next to the gap call for. `find_levels` returns energies with the states at each; without any on
  /// both sides, mu stays in the middle of the gap.

  void thaw(Outcome& outcome, const std::function<Levels()>& find_levels) const;

  /// From a Lanczos run on an orthonormal H; none if the gap is too narrow for a run of moderate length.
  template <class Scalar>
  [[nodiscard]] Levels levels_by_quadrature(const Apply<Scalar>& hamiltonian, const RowShare& rows, const Gap& gap,
                                            Interval spectrum) const;
  /// What truncation may take from each row of that H.
  [[nodiscard]] double row_allowance(const Gap& gap) const;

  /// From counts of the eigenvalues. AnyPencil is a BandPencil or a SparsePencil.
  template <class AnyPencil>
  [[nodiscard]] Levels levels_by_inertia(const AnyPencil& pencil, const Gap& gap) const;
  /// The gap at the filling, if the filling is frozen in it.
  template <class AnyPencil>
  [[nodiscard]] std::optional<Gap> gap_by_counts(const AnyPencil& pencil, Interval bounds,
                                                 const std::optional<Gap>& guess, Context& context) const;

 private:
  [[nodiscard]] double resolution(const Gap& gap) const;

  Target target_;
  double tolerance_, clearance_;
};

}  // namespace rholet::detail

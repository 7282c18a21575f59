// What the empty states of a grid's H say of a projector P. Only products with H and P enter, for a few vectors, so
// this holds P to account however it was made.
#pragma once

#include "algebra/eigen/lowest_level.hpp"
#include "algebra/problem/grid_hamiltonian.hpp"
#include "base/core/context.hpp"

namespace rholet::detail {

/// What sizes the search for the lowest empty state. The defaults suit pseudopotentials, and are in hartree.
struct EmptyScales {
  double clearance = 1.5;  // the lowest filled state is lifted this far above the highest, which is more than the gap
  double kinetic = 0.6;    // about that energy of a low empty state
  int cold_steps = 12;     // from random vectors, a missed state outgrows the others in this many

  /// For any potential and units, in which a missed state may be as narrow as the deepest well.
  static EmptyScales of_wells(const GridHamiltonian& grid, double level, double gap);
};

class EmptyStates {
 public:
  /// `filled` holds the levels of P's states. The grid must outlive this.
  EmptyStates(const GridHamiltonian& grid, Apply<double> projector, Interval filled, const EmptyScales& scales = {});

  using Lowest = LowestLevel<double>;
  /// Starts from the vectors of a nearby problem, if there are any.
  [[nodiscard]] Lowest lowest(const Vectors<double>& start, Context& context) const;

  /// Upper limits, to first order in the residual (1 - P) H P.
  struct Response {
    double turn = 0;    // ||P - P_exact||
    double energy = 0;  // trace(PH) less the exact one
  };
  /// By Sternheimer's equation (H - homo) d = (1 - P) H P x for random x. The true levels lie at or under the homo, so
  /// they would give a smaller d.
  [[nodiscard]] Response response(double states, std::uint64_t seed) const;

 private:
  /// H, with P's states lifted far into the empty ones.
  [[nodiscard]] Vectors<double> lifted(const Vectors<double>& vectors, double clearance, double shift = 0) const;

  const GridHamiltonian& grid_;
  Apply<double> projector_, preconditioner_;
  Interval filled_;
  EmptyScales scales_;
};

}  // namespace rholet::detail

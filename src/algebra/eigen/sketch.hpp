// A guess at the gap and at the ends of a spectrum, from one Lanczos run. It costs a small part of a matrix product.
#pragma once

#include "algebra/eigen/gap.hpp"
#include "algebra/eigen/lanczos.hpp"

namespace rholet::detail {

namespace tuning {
/// The Lanczos steps of a sketch.
constexpr int sketch_steps = 42;
/// It goes on to this many if those show no gap.
constexpr int long_sketch_steps = 150;
/// It sees a gap if the last third of the steps has narrowed it by less than this share. In a band it narrows by a
/// third.
constexpr double sketch_drift = 0.12;
/// The gap of a large basis can need this many.
constexpr int longest_sketch_steps = 400;
/// They are worth taking for a matrix of this many numbers, whose survey would cost far more.
constexpr double large_sketch = 1e6;
/// The sketch reads a copy of H whose rows are cut by this share of their spread.
constexpr double sketch_truncation = 0.01;
/// It widens the ends by this share.
constexpr double sketch_padding = 0.01;
}  // namespace tuning

/// None of this is proven: a recursion that uses it must check its result.
struct Sketch {
  Interval ends;
  std::optional<Gap> gap = {};         // with a given mu, its count of states is an estimate too
  double level = 0;                    // mu, the middle of the gap, or else where about the wanted count lies below
  RealVector nodes = {}, states = {};  // the Ritz values, and about how many states each stands for

  /// About the number of states under an energy. Half of a node's states are spread on each side, up to its neighbour.
  [[nodiscard]] double states_under(double energy) const;
};

/// It runs longer, up to `most_steps`, while it sees no gap.
template <class Scalar>
Sketch sketch_spectrum(const Apply<Scalar>& hamiltonian, const RowShare& rows, const Target& target,
                       int most_steps = tuning::long_sketch_steps);

}  // namespace rholet::detail

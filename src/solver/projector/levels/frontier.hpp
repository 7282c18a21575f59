// The few levels near mu that a smooth polynomial x(H) leaves undecided. With their pairs,
// P = x(H) + sum (f(lambda) - x(lambda)) u u^H, so the polynomial needs to resolve only the wide gap around them.
#pragma once

#include "base/core/lapack.hpp"
#include "solver/projector/projection.hpp"

namespace rholet::detail {

namespace tuning {
/// The most levels that a solve takes one by one.
constexpr Index most_frontier_levels = 720;
/// Each pair of them costs this for each row, in the sketch's QR and in Rayleigh-Ritz.
constexpr double level_pair_cost = 200;
}  // namespace tuning

/// In flops of a large dgemm.
template <class Scalar>
double cost_of_levels(Index size, double levels) {
  return tuning::level_pair_cost * scalar_cost<Scalar> * as_real(size) * square(levels);
}

/// What a method has found in orthonormal coordinates.
template <class Scalar>
struct FrontierSpan {
  Interval window;                            // it holds every level of this range
  Eigenpairs<Scalar> levels;                  // Ritz pairs
  Interval beyond;                            // the first levels outside the window, where they are known
  std::function<double(double)> smooth = {};  // x
  Index states_below = 0;                     // the window
};

template <class Scalar>
struct SketchRequest {
  Apply<Scalar> filter;  // a function of H between 0 and 1, which is over `cut` in the window alone
  double cut = 0;
  Interval window;
  int passes = 0;            // of the filter, after the first
  Index expected = 0;        // levels
  Dense<Scalar> start = {};  // the span of a nearby problem
};

/// The levels in the window, from filtered random vectors and Rayleigh-Ritz. Their number is found, and a degenerate
/// level comes out whole. None if there are too many.
template <class Scalar>
std::optional<FrontierSpan<Scalar>> sketch_levels(const Apply<Scalar>& hamiltonian, Index size,
                                                  const SketchRequest<Scalar>& request, Context& context);

/// Sets the span's states_below from the trace of x(H). Throws Inconclusive unless that gives a whole number.
template <class Scalar>
void count_states_below(FrontierSpan<Scalar>& span, double trace);

/// After that: sets the span's `beyond`, on each side where the gap at the filling has no level in the window.
template <class Scalar>
void find_edges_beyond(FrontierSpan<Scalar>& span, const Apply<Scalar>& hamiltonian, Index size, Interval spectrum,
                       const Target& target);

/// The levels with their exact occupations, in the problem's own coordinates.
template <class Scalar>
struct Frontier {
  Interval window;
  RealVector values, occupations, residuals;  // the last are ||H u - lambda S u|| / ||S u||
  Dense<Scalar> vectors, overlap_vectors;     // U and S U
  std::optional<double> homo = {}, lumo = {};
  /// At a temperature the states beyond the window are not quite full or empty, and the levels' errors move their
  /// occupations. This is what both add to ||P - P_exact||.
  double occupation_error = 0;
  double occupation_energy_error = 0;  // and to the band energy
};

/// Gives the levels their occupations and edges, and `outcome` its mu, gap and entropy. Throws NoGap for a degenerate
/// level that is partly filled at zero temperature, and Inconclusive if mu lies too near an end of the window.
template <class Scalar>
void fill_frontier(Frontier<Scalar>& frontier, Index states_below, Interval beyond, const Target& target,
                   double allowed, Outcome& outcome);

/// The width of a window whose ends are frozen at this temperature, if P may be off by `allowed` in all.
double least_window(double temperature, double allowed);

}  // namespace rholet::detail

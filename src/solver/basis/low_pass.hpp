// A function of H that passes the filled states and stops those far above them.
#pragma once

#include "algebra/eigen/gap.hpp"
#include "algebra/eigen/lanczos.hpp"
#include "algebra/problem/source.hpp"

namespace rholet::detail {

namespace tuning {
/// The filter's step lies at this share of its edge.
constexpr double filter_centre = 0.4;
/// Its width is this share of the edge, so that it is 0.97 at the start.
constexpr double filter_width = 0.3;
/// At a temperature the step lies where the occupation is the tolerance, and this many kT more for the entropy's sake.
constexpr double entropy_reach = 6;
/// The edge starts at this share of that distance from mu.
constexpr double thermal_edge_start = 0.75;
/// It ends this many times as far as it starts.
constexpr double thermal_edge_end = 1.8;
}  // namespace tuning

struct Passband {
  Interval edge;            // the filter falls from 1 to 0 across it
  double lowest = 0;        // lies under the spectrum
  double states = 0;        // under the edge, about
  bool is_a_gap = false;    // the edge seems to hold no state
  bool is_a_guess = false;  // it may lie too low for the filling

  /// The states up to here pass with at least half of their weight.
  [[nodiscard]] double covered() const { return edge.lower + tuning::filter_centre * edge.width(); }
};

/// Occupations up to this far above mu matter for `accuracy`.
inline double thermal_tail(double temperature, double accuracy) {
  return tuning::thermal_edge_start * temperature * (std::log(1 / accuracy) + tuning::entropy_reach);
}

/// Places the edge by the inertia on one axis, and by Lanczos's quadrature of the spectrum on more. With `caution` 0
/// it takes the likeliest gap, and with more it stays ever further above the filling.
Passband find_passband(Source<double>& source, const Target& target, double accuracy, int caution, Context& context);

/// The filter, which leaves of the stopped states at most `accuracy` of the passed ones' weight. On one axis it is a
/// sum over poles. On more it is a polynomial, so that each point of the result depends only on a window around it. It
/// refers to `source`. It is shorter if the stopped states have only `stopped_share` of that weight in the vectors that
/// it gets. Throws ToleranceError if the polynomial would be too long.
Apply<double> low_pass_filter(Source<double>& source, const Passband& band, double accuracy, const Context& context,
                              double stopped_share = infinity);

}  // namespace rholet::detail

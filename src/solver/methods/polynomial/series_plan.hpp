// Which Chebyshev series stands for the occupation: from a density of states, by the moments of a few random vectors.
#pragma once

#include "algebra/matrix/chebyshev_operator.hpp"
#include "solver/projector/levels/frontier.hpp"
#include "solver/projector/levels/occupation.hpp"

namespace rholet::detail {

namespace tuning {
/// A longer series is refused.
constexpr double longest_series = 20000;
/// The bump is a Gaussian, with this value at the ends of its window.
constexpr double bump_cut = 1e-3;
/// The sketch applies its filter this many times after the first.
constexpr int bump_passes = 3;
/// In single precision, a term costs this for each entry of H and each vector.
constexpr double series_entry_cost = 1.7;
/// And this for each row and each vector.
constexpr double series_row_cost = 12;
/// Before the colouring, a solve is taken to need as many vectors as silicon does.
constexpr double usual_vectors = 6000;
}  // namespace tuning

/// In flops of a large dgemm.
template <class Scalar>
double series_cost(double size, double entries, double vectors, double terms, Precision precision) {
  return (precision == Precision::single ? 1 : 2) * scalar_cost<Scalar> * vectors * terms *
         (tuning::series_entry_cost * entries + tuning::series_row_cost * size);
}

struct SeriesPlan {
  Interval range;  // holds the spectrum
  RealVector series;
  /// If there is one, the series is a step across it, and its few levels are taken one by one. Else the series is that
  /// of the occupation at `mu`.
  std::optional<Interval> window = {};
  double levels = 0;  // in the window, roughly
  double mu = 0;
  double error = 0;        // of the series outside the window, in the Frobenius norm
  double trace_error = 0;  // likewise, with its sign
  double energy_error = 0;
  double states = 0;  // about ||P||^2
};

/// The series that passes the levels of a window.
RealVector window_filter(Interval window, Interval range);

/// What it costs to find about so many `levels` in a window, with so many `passes` of its filter after the first.
template <class Scalar>
double window_cost(const CsrMatrix<Scalar>& hamiltonian, Interval window, Interval range, double levels, int passes,
                   Precision precision);

/// The shortest series whose error is within `accuracy`, relative to P. A window that has failed was too narrow: it is
/// then taken as wide as it can be, or at a temperature not at all.
template <class Scalar>
SeriesPlan plan_series(const CsrMatrix<Scalar>& hamiltonian, const ProjectorRequest& request, double accuracy,
                       bool has_failed, Context& context);

/// From the moments of the whole trace: mu, unless it is given, and the entropy with its error.
void fill_from_moments(const RealVector& moments, Index terms, Interval range, const Target& target, Outcome& outcome);

double series_at(const RealVector& series, Interval range, double energy);

}  // namespace rholet::detail

// What the projector layer is asked, and what it answers.
#pragma once

#include <optional>
#include <vector>

#include "algebra/eigen/gap.hpp"
#include "algebra/eigen/lanczos.hpp"
#include "solver/projector/error_budget.hpp"
#include "solver/projector/pace.hpp"
#include "solver/projector/recursion/step.hpp"

namespace rholet::detail {

/// A method's own bound on its band energy: |E - E_exact| <= fixed + rounding + slope e. At a temperature e is
/// ||P - P_exact||, and with a gap it is ||P - PSP||; the last stage measures both.
struct EnergyBound {
  double fixed = 0, rounding = 0, slope = 0;
};

/// What a method says of its result. The last stage holds it against measurements.
struct Outcome {
  double mu = 0;
  std::optional<Gap> gap = {};
  std::optional<double> entropy = {};
  std::optional<Interval> edges = {};  // at a temperature that is not frozen: the levels on either side of mu
  double error = 0;                    // the part of ||P - P_exact|| / ||P|| that a tighter run would remove
  double rounding = 0;                 // the part that it would not
  bool rounding_is_measured = false;   // and not only modelled
  double entropy_error = 0;            // beyond what the error of P explains
  double band_energy = 0;
  EnergyBound energy_bound = {};
  std::optional<double> plain_energy = {};  // trace(PH) of the returned P, if it is known
  struct {
    double variance = 0;            // kT times the slope of the count in mu
    double defect = 0, energy = 0;  // sum f (1 - f), and sum f (1 - f) (lambda - mu)
  } thermal = {};
  double energy_matrix_gain = 0;  // the relative error of W over that of P, where it can be large
  double overlap_condition = 1;   // if the method knows it
  double norm = 0;                // ||P||
  Interval spectrum = {};         // holds every eigenvalue
  int iterations = 0;
  std::vector<double> history = {};  // a measure of the distance from convergence, step by step

  [[nodiscard]] double total_error() const { return error + rounding; }
  /// The entropy changes by sum x df, and x^2 (4 f (1 - f))^2 is at most 3 times a state's entropy under Fermi's
  /// smearing. The variance stands in where the entropy of another cancels.
  [[nodiscard]] double entropy_slope() const {
    return std::sqrt(3 * std::max(std::abs(entropy.value_or(0)), 2.7 * std::abs(thermal.variance)));
  }
  /// The middle of the gap, or mu at a temperature.
  [[nodiscard]] double level() const { return gap ? gap->level() : mu; }
  /// A change in H moves P by that over this width: the gap, or 4 kT.
  [[nodiscard]] double width(double temperature) const { return gap ? gap->free.width() : 4 * temperature; }
};

/// What is known before a run. Only the bounds and an exact gap are trusted.
struct Prior {
  Interval bounds = {-infinity, infinity};  // holds the spectrum
  std::optional<Gap> gap = {};              // saves the survey; the result is checked against it
  bool gap_is_exact = false;                // then a mismatch is an error, and is not surveyed
  std::optional<double> expected_gap = {};  // a guess at the width, for the survey
  std::optional<double> mu = {};            // at a temperature, from an earlier run on the same problem
  std::optional<double> norm = {};          // ||P||, likewise

  /// The width of the gap, if it is known and has two edges.
  [[nodiscard]] std::optional<double> gap_width() const {
    return gap && std::isfinite(gap->free.width()) ? std::optional(gap->free.width()) : std::nullopt;
  }
};

struct ProjectorRequest {
  Target target;
  double tolerance = 1e-6;  // for Outcome::error
  Recursion recursion = Recursion::sp2;
  Prior prior = {};
  std::optional<double> split = {};
  bool is_crude = false;      // only P matters, and not the edges of the gap or the energy
  bool spends_slack = false;  // the last stage will measure P, so the thresholds may follow the typical error
  bool wants_orthogonal_form = false;
  double energy_origin = 0;     // the caller's energies are those of H plus this
  double energy_tolerance = 1;  // relative, like the promise's
  Pace pace = {};
  bool purifies = false;
};

/// The projector on the states below a split, kept so that a nearby problem can freeze it.
template <class Matrix>
struct Core {
  Matrix projector;
  Gap gap;
  double error = infinity;  // absolute, in the Frobenius norm
  double drift = 0;         // ||H - the H that it was found for||, in the 2-norm
};

/// Z with Z^H S Z = I.
template <class Matrix>
struct InverseFactor {
  Matrix z;
  double norm = 0;             // a bound on ||Z||, in the 2-norm
  double residual = infinity;  // about ||I - Z^H S Z||, in the Frobenius norm

  /// What Z does to an error that has no favoured direction: the root of trace(S^-1) / n.
  [[nodiscard]] double typical_gain() const { return z.norm() / std::sqrt(as_real(z.size())); }
};

/// A rough (H - shift S)^-1, for a shift under every level.
template <class Scalar>
struct Resolvent {
  Apply<Scalar> apply;
  double shift = 0;
  Interval overlaps;  // about the least and the largest eigenvalue of S
};

/// F = Z^H (H - origin S) Z and its projector X, with P = Z X Z^H, as a later correction needs them.
template <class Matrix>
struct OrthogonalForm {
  Matrix hamiltonian, projector;
  double origin = 0;
  double noise = 0;                           // the share of their rows that has been cut
  double typical_gain = 1, largest_gain = 1;  // from a relative error in X to one in P
};

template <class Matrix>
struct Projection {
  Matrix matrix;
  Outcome outcome;
  std::optional<Core<Matrix>> core = {};  // after a split, unless a frozen one served
  bool core_was_frozen = false;
  std::optional<InverseFactor<Matrix>> factor = {};       // of the overlap
  std::optional<OrthogonalForm<Matrix>> orthogonal = {};  // on request, if there is a gap
};

/// The refusal of an `error` that rounding keeps above the tolerance.
ToleranceError beyond_rounding(double error, double tolerance);

/// An attempt failed for a reason that a cold and tighter one may not share.
class Inconclusive : public ToleranceError {
 public:
  using ToleranceError::ToleranceError;
};

/// A recursion did not end at the gap that it was given, which truncation or a kept basis may have closed.
class GapNotConfirmed : public Inconclusive {
 public:
  explicit GapNotConfirmed(const Gap& gap);
};

}  // namespace rholet::detail

// The scalar side of the recursions. Every iterate T has its spectrum in [-1, 1], and tends to sign(H - mu) = I - 2P.
#pragma once

#include <optional>
#include <vector>

#include "base/core/dense.hpp"

namespace rholet::detail {

namespace tuning {
/// Scaling gains nothing this near to -1 or 1, and unscaled steps let the monitor measure.
constexpr double nearly_converged = 0.03;
/// Past this many steps the slope at mu exceeds any ratio that double precision can hold.
constexpr int most_steps = 400;
/// The last iterate in which the gap's image ends before this shows the edges best, to a short Lanczos run.
constexpr double snapshot_edge = 0.85;
/// A level within this of -1 or 1 cannot be traced back from that iterate.
constexpr double snapshot_blur = 0.02;
/// With 20 steps it can miss a lone level that lies a tenth of the gap beyond a band.
constexpr int snapshot_steps = 32;
}  // namespace tuning

/// The polynomial of one step. It is affine, quadratic, or odd and cubic.
struct Step {
  double constant = 0, linear = 1, quadratic = 0, cubic = 0;
  bool unscaled = false;  // then T' - T measures the distance from convergence

  /// (t - centre) / radius
  static Step affine(double centre, double radius);
  /// (3 a t - a^3 t^3) / 2
  static Step sign(double scale = 1);
  /// SP2's step, which draws everything towards `end` (1 or -1): end (1 - (2 - a - a end t)^2 / 2).
  static Step towards(double end, double scale = 1);

  double operator()(double t) const { return constant + t * (linear + t * (quadratic + t * cubic)); }
  Interval operator()(Interval t) const { return {(*this)(t.lower), (*this)(t.upper)}; }
  [[nodiscard]] double slope(double t) const { return linear + t * (2 * quadratic + 3 * t * cubic); }
  /// The inverse on the rising branch, which is all of [-1, 1] for an unscaled step.
  [[nodiscard]] double preimage(double image) const;
  [[nodiscard]] Interval preimage(Interval image) const { return {preimage(image.lower), preimage(image.upper)}; }
};

/// The scale that sends `least` and 1 to the same point under Step::sign, or `cap` if that is less.
double sign_scale(double least, double cap);

enum class Recursion {
  sign,        // squarings until the gap is near the middle of the spectrum, then the capped scaled cubic
  plain_sign,  // the paper's unscaled cubic alone
  sp2,         // capped scaled squarings alone
};

/// The steps for a known gap. It follows the images of the gap's edges, and never runs out.
class Schedule {
 public:
  /// `fill` is the share of the entries of H that are stored.
  Schedule(Recursion recursion, Interval bounds, Interval gap, double fill = 0);

  /// The next step; the first maps H into [-1, 1].
  Step next();
  /// The image of the gap under the steps so far.
  [[nodiscard]] Interval gap() const { return gap_; }
  /// The part of [-1, 1] onto which scaling has folded no end of the spectrum.
  [[nodiscard]] Interval unfolded() const { return folded_; }
  /// The number of steps after which the gap's image is widest while its edges are still clear of -1 and 1.
  [[nodiscard]] int steps_to_clearest_edges() const;
  /// How far from -1 and 1 scaling has folded the ends of the spectrum.
  [[nodiscard]] double fold() const { return std::max(1 + folded_.lower, 1 - folded_.upper); }
  /// How far from -1 or 1 any eigenvalue can still be.
  [[nodiscard]] double distance_left() const { return std::max({1 + gap_.lower, 1 - gap_.upper, fold()}); }

  /// The last step's weight in the squared error. The matrix widens as the gap opens, and an error saves the most work
  /// where the work is.
  [[nodiscard]] double weight() const;
  struct Outlook {
    int steps = 0;
    double weight = 0;
  };
  /// What is still to come before every eigenvalue is within `accuracy` of -1 or 1.
  [[nodiscard]] Outlook outlook(double accuracy) const;

 private:
  [[nodiscard]] Step choose() const;

  Recursion recursion_;
  Interval spectrum_, gap_, folded_{-1, 1};
  double least_weight_;
  std::optional<Step> last_;
};

/// The one convergence monitor. From norms alone it bounds the gap that each iterate had, and so the error.
class Monitor {
 public:
  struct Record {
    Step step;
    double error = 0;                   // what truncation took from the iterate, in the Frobenius norm
    double undecided = 0;               // trace(I - T^2) / 4: about the number of states in neither band yet
    std::optional<double> change = {};  // ||T' - T||, after an unscaled step
    double expected = infinity;         // the largest 1 - |t|, by a schedule whose gap was measured
  };

  void add(const Record& record) { records_.push_back(record); }
  [[nodiscard]] int count() const { return static_cast<int>(records_.size()); }
  [[nodiscard]] const Record& record(int k) const { return records_[k]; }

  /// Where the steps up to iterate k send an energy, and the reverse.
  [[nodiscard]] double image(double energy, int k) const;
  [[nodiscard]] double energy(double image, int k) const;
  /// The width of the energies that the last iterate sends into [-1/2, 1/2].
  [[nodiscard]] double resolution() const;

  /// A bound on ||T - sign(T)|| for the last iterate, given the records' expectations; infinite until the recursion's
  /// order sets in.
  [[nodiscard]] double remainder() const;

  struct Certificate {
    Interval free;           // energies that hold no eigenvalue
    double truncation = 0;   // the root sum of squares of error_k / gap_k, which estimates ||P - P_exact||
    double sensitivity = 0;  // the same for an error of 1 at every step
    Interval sure = {};      // a part of `free` that holds even if the schedule was wrong
  };
  /// None until some iterate has visibly opened a gap.
  [[nodiscard]] std::optional<Certificate> certificate() const;

 private:
  /// A bound on ||I - T_k^2||, in the Frobenius norm and so in the 2-norm.
  [[nodiscard]] double defect(int k) const;
  /// Bounds on the Frobenius norm of (I - |T_k|)^power, for power 1 or 2.
  [[nodiscard]] double distance(int k, int power) const;

  std::vector<Record> records_;
};

}  // namespace rholet::detail

// Occupations, free of overflow at any x = (energy - mu) / kT.
#pragma once

#include <cmath>
#include <functional>

#include "algebra/eigen/gap.hpp"
#include "solver/projector/error_budget.hpp"

namespace rholet::detail {

namespace tuning {
/// Occupations are negligible this many kT above mu, for the purpose of seeding.
constexpr double thermal_reach = 8;
}  // namespace tuning

inline double fermi(double x) {
  const double small = std::exp(-std::abs(x));
  return (x > 0 ? small : 1) / (1 + small);
}

/// f (1 - f)
inline double fermi_variance(double x) { return fermi(x) * fermi(-x); }

/// -f ln f - (1 - f) ln(1 - f)
inline double fermi_entropy(double x) {
  const double size = std::min(std::abs(x), 800.0);
  return std::log1p(std::exp(-size)) + size * fermi(size);
}

/// A smeared step, as functions of x. Some overshoot: their occupations leave [0, 1], and the rest can be negative.
struct SmearingShape {
  double (*occupation)(double);
  double (*entropy)(double);
  double (*variance)(double);  // minus the slope of the occupation
  double reach;                // of its tails, over that of Fermi's
};
const SmearingShape& shape_of(Smearing smearing);

/// How the states are filled at one mu, as functions of their energy. Without a temperature the step is sharp.
class Occupation {
 public:
  Occupation(double mu, double width, Smearing smearing = Smearing::fermi)
      : mu_(mu), width_(std::max(width, std::numeric_limits<double>::min())), smearing_(shape_of(smearing)) {}
  Occupation(const Target& target, double mu) : Occupation(mu, target.temperature, target.smearing) {}

  double operator()(double energy) const { return smearing_.occupation(scaled(energy)); }
  [[nodiscard]] double entropy(double energy) const { return smearing_.entropy(scaled(energy)); }
  [[nodiscard]] double variance(double energy) const { return smearing_.variance(scaled(energy)); }
  [[nodiscard]] double slope(double energy) const { return -variance(energy) / width_; }

 private:
  [[nodiscard]] double scaled(double energy) const { return (energy - mu_) / width_; }

  double mu_, width_;
  SmearingShape smearing_;
};

/// Where every one of `size` states is this far from mu, the filling is that of zero temperature to its share of
/// the tolerance.
inline double thermal_clearance(const Target& target, Index size, double tolerance) {
  constexpr double overshoot = 1.5;  // for the polynomial beside the Gaussian, and the shift of cold smearing
  const double exponent = std::log(as_real(size) / (share::frozen_occupations * tolerance));
  return target.temperature * (target.smearing == Smearing::fermi ? exponent : std::sqrt(exponent) + overshoot);
}

/// A root of the rising function `excess` in `bracket`, to rounding.
inline double rising_root(const std::function<double(double)>& excess, Interval bracket) {
  const double resolution = epsilon * epsilon * bracket.width();
  while (bracket.width() > resolution && bracket.contains(bracket.middle())) {
    const double value = excess(bracket.middle());
    if (value == 0) break;
    (value < 0 ? bracket.lower : bracket.upper) = bracket.middle();
  }
  return bracket.middle();
}

/// The root of `excess` that steps out from `start` meet first, if it rises through its roots. They begin at `step`.
inline double nearest_root(const std::function<double(double)>& excess, double start, double step, Interval limits) {
  const double direction = excess(start) < 0 ? 1 : -1;
  double inner = start;
  double outer = start;
  for (; limits.contains(outer) && direction * excess(outer) < 0; step *= 1.5)
    inner = std::exchange(outer, outer + direction * step);
  return rising_root(excess, {std::min(inner, outer), std::max(inner, outer)});
}

/// Holds mu for any count of states that double precision tells from empty or full.
inline Interval chemical_bracket(Interval bounds, double temperature) {
  return {bounds.lower - 750 * temperature, bounds.upper + 60 * temperature};
}

/// Energies, with the states or the electrons that each holds.
using Levels = std::vector<std::pair<double, double>>;

/// The mu at which a team's levels, which lie within `bounds`, hold the target's count. Holes and particles are summed
/// apart, so that it is well defined even deep inside a gap.
double fermi_level(const Levels& own, const Target& target, Interval bounds, const Team& team = {});

/// What an occupation holds, less the target's count.
using CountExcess = std::function<double(const Occupation&)>;
/// The same mu from any count that is reliable near `start`, by steps that begin at `step`.
double fermi_level_near(const CountExcess& excess, const Target& target, double start, double step, Interval limits);

}  // namespace rholet::detail

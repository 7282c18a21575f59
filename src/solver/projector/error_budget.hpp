// How the tolerance is shared among the stages, and tightened after a miss. docs/theory.md derives it.
#pragma once

#include "base/core/dense.hpp"

namespace rholet::detail {

namespace tuning {
/// No method gains from a tolerance below this.
constexpr double least_aim = 1e-14;
}  // namespace tuning

/// Each share is of the error that the enclosing stage may make. Independent errors add in squares.
namespace share {

// A solve in coiflets or local cosines.
constexpr double dropped_coordinates = 0.6;
constexpr double in_kept_basis = 0.75;
constexpr double writing_out = 0.1;  // P's entries on the grid, or its blocks after the contour integral
// Of in_kept_basis.
constexpr double kept_basis_recursion = 0.95;
constexpr double assembly = 0.1;
constexpr double trimmed_tails = 0.01;

// A solve with an overlap. The first two reach P only in part: what they do among the filled states, or among the
// empty ones, is harmless.
constexpr double inverse_factor = 0.45;
constexpr double congruence = 0.45;  // each product in Z^H H Z
constexpr double way_back = 0.28;    // each product in Z X Z^H
constexpr double orthogonal_recursion = 0.7;

// A recursion at zero temperature.
constexpr double truncation = 0.9;
constexpr double bound_of_sp2 = 0.7;  // of the truncation: the bound that SP2 proves is above the sum of its allowances
constexpr double stopping = 0.4;

// A correction of an earlier solve: each of its truncations, of what that solve's error leaves of the tolerance. On
// water they add up to six times one.
constexpr double each_in_correction = 0.13;

// A recursion at a temperature.
constexpr double thermal_steps = 0.4;
constexpr double series_products = 0.1;
constexpr double series_tail = 0.1;
constexpr double frozen_occupations = 0.01;  // a temperature that is taken as zero

// A split spectrum.
constexpr double core = 0.125;
constexpr double frozen_core = 0.25;
constexpr double deflation = 0.1;
constexpr double valence = 0.5;
constexpr double core_and_valence_sum = 0.05;

// The contour integral.
constexpr double quadrature = 0.25;
constexpr double count = 0.1;
constexpr double band_edge = 0.4;

constexpr double eigenvector_residuals = 0.5;
constexpr double before_low_rank = 0.7;      // for the recursion, if low-rank storage is to follow
constexpr double low_rank = 0.9;             // of what the measurement leaves
constexpr double negligible_entries = 0.01;  // left out when low-rank storage is written out
constexpr double energy_matrix = 0.2;
constexpr double thermal_energy_matrix = 10;  // the bound on W's error at a temperature, which is seldom near
constexpr double common_level = 0.5;          // what a mu that channels share may add to each
constexpr double check = 0.01;                // the second solve that a check makes
constexpr double reference = 0.03;            // the last stage's own error

// Of the error that the promise allows the band energy.
constexpr double second_order_energy = 0.3;
constexpr double energy_products = 0.1;

}  // namespace share

/// A lower bound on sum f (|lambda| + |lambda - mu|), against which the promise measures the band energy.
inline double energy_scale(double band_energy, double states, double mu) {
  return std::max(std::abs(band_energy) + std::abs(band_energy - mu * states), std::abs(mu) * states);
}

/// The same before the energy is known, for states that lie at least `depth` from mu.
inline double least_energy_scale(double states, double mu, double depth) {
  return states * std::max(std::abs(mu), depth);
}

/// Errors, each over what the promise allows it.
struct Excess {
  double matrix = 0;  // of P and of the density
  double energy = 0;  // of the band energy and of the entropy

  [[nodiscard]] double worst() const { return std::max(matrix, energy); }
};

/// The tolerance that a method is run with, from one attempt to the next.
class ErrorBudget {
 public:
  explicit ErrorBudget(double tolerance) : aim_(tolerance) {}

  [[nodiscard]] double aim() const { return aim_; }
  /// Lowers the aim after a miss. False if another attempt cannot help: `rounding` alone is past the promise, or
  /// tightening has stopped paying.
  [[nodiscard]] bool tighten(Excess measured, Excess rounding);

 private:
  double aim_;
  int attempts_ = 0;
  double last_aim_ = infinity, last_excess_ = infinity;
};

}  // namespace rholet::detail

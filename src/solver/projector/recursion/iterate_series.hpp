// Chebyshev series of functions of the energy, in the variable of a recursion's last iterate.
#pragma once

#include <functional>
#include <vector>

#include "solver/projector/recursion/step.hpp"

namespace rholet::detail {

class IterateSeries {
 public:
  static constexpr int max_degree = 1023;
  using Function = std::function<double(double)>;

  explicit IterateSeries(Monitor monitor);

  /// The coefficients up to max_degree.
  [[nodiscard]] RealVector coefficients(const Function& function) const;
  /// Takes the moments trace(T_k(T)), k = 0, 1, ..., for trace() to use.
  void set_moments(const std::vector<double>& moments);
  /// The trace of the function's series, cut where the moments end.
  [[nodiscard]] double trace(const Function& function) const;

 private:
  [[nodiscard]] double energy_at(double image) const { return monitor_.energy(image, monitor_.count() - 1); }

  Monitor monitor_;
  RealVector energies_, weights_;  // at the nodes
};

/// The number of leading coefficients that leave a tail of at most `accuracy`, or that reach the rounding level.
Index terms_needed(const RealVector& coefficients, double accuracy);

/// About the largest error of the series when it is cut after `terms`.
double series_remainder(const RealVector& coefficients, Index terms);

/// Rewrites sum_k c[k] T_k as sum_j T_j(T_m) sum_r q(r, j) T_r with r < m, after Paterson and Stockmeyer.
Dense<double> regrouped(const RealVector& coefficients, Index m);

}  // namespace rholet::detail

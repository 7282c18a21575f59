// The steps of a filtered subspace iteration on a grid of three axes. Vectors come in whole panels of single precision.
#pragma once

#include "problem/panel_hamiltonian.hpp"

namespace rholet::detail {

constexpr Index filter_panel = panel_width<float>;

/// Chebyshev's polynomial of a degree, which is at most 1 in magnitude on the `damped` energies.
double chebyshev_gain(Interval damped, int degree, double energy);

/// The sum of part(first, count) over pieces of `size` points, in parallel.
Dense<double> sum_over_points(Index size, const std::function<Dense<double>(Index, Index)>& part);

/// out += tall small, in parallel over the rows.
void add_tall_product(Dense<double>& out, const Eigen::Ref<const Dense<double>>& tall, const Dense<double>& small);

class ChebyshevFilter {
 public:
  explicit ChebyshevFilter(const GridHamiltonian& grid);

  /// Given the Rayleigh quotients of a panel and the norms of its residuals, returns the degree for it.
  using ChooseDegree = std::function<int(const RealVector& quotients, const RealVector& residuals)>;
  /// Multiplies the unit vectors of a panel by the polynomial of H. Only the change is computed in single precision, so
  /// the iteration converges to double precision (Kodali, Ramakrishnan and Motamarri, arXiv:2503.22652).
  void apply(Eigen::Ref<Dense<double>> panel, Interval damped, const ChooseDegree& choose);

  /// Turns the vectors into the Ritz vectors of their span, and returns the Ritz values.
  RealVector rayleigh_ritz(Dense<double>& vectors);

 private:
  /// Leaves panel_width<double> columns in vectors_, and their images in images_.
  void multiply(const Eigen::Ref<const Dense<double>>& columns);

  Index size_;
  PanelHamiltonian<double> exact_;
  PanelHamiltonian<float> rough_;
  GridPanel<double> vectors_, images_;
  GridPanel<float> residuals_, current_, before_;
};

}  // namespace rholet::detail

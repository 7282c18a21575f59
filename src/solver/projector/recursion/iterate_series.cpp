#include "solver/projector/recursion/iterate_series.hpp"

#include "algebra/matrix/chebyshev_operator.hpp"
#include "solver/projector/chebyshev_fit.hpp"

namespace rholet::detail {

IterateSeries::IterateSeries(Monitor monitor) : monitor_(std::move(monitor)), energies_(2 * (max_degree + 1)) {
  for (Index i = 0; i < energies_.size(); ++i) energies_[i] = energy_at(chebyshev_node(i, energies_.size(), {-1, 1}));
}

RealVector IterateSeries::coefficients(const Function& function) const {
  return chebyshev_fit([&](double image) { return function(energy_at(image)); }, {-1, 1}, max_degree + 1);
}

void IterateSeries::set_moments(const std::vector<double>& moments) {
  weights_ = weights_at_nodes(RealVector::Map(moments.data(), std::ssize(moments)), energies_.size());
}

double IterateSeries::trace(const Function& function) const {
  return weights_.dot(energies_.unaryExpr(function).eval());
}

Index terms_needed(const RealVector& coefficients, double accuracy) {
  const double rounding = 2 * coefficients.tail(coefficients.size() / 8).cwiseAbs().maxCoeff();
  const double ignored = rounding < 1e-8 * coefficients.cwiseAbs().maxCoeff() ? rounding : 0;
  Index terms = coefficients.size();
  for (double tail = 0; terms > 2; --terms) {
    if (std::abs(coefficients[terms - 1]) > ignored) tail += std::abs(coefficients[terms - 1]);
    if (tail > accuracy) break;
  }
  return terms;
}

double series_remainder(const RealVector& coefficients, Index terms) {
  // The coefficients fall geometrically, so this many stand for all the rest. A series that has not converged by
  // max_degree is judged by its last ones.
  constexpr Index window = 64;
  const auto tail = coefficients.segment(std::min(terms, coefficients.size() - window), window).cwiseAbs();
  const double rounding = 2 * coefficients.tail(window).cwiseAbs().maxCoeff();
  return rounding < 1e-8 * coefficients.cwiseAbs().maxCoeff() ? (tail.array() - rounding).max(0).sum() + 2 * rounding
                                                              : tail.sum();
}

Dense<double> regrouped(const RealVector& coefficients, Index m) {
  Dense<double> q = Dense<double>::Zero(m, divide_up(coefficients.size(), m));
  q.reshaped().head(coefficients.size()) = coefficients;
  for (Index j = q.cols() - 1; j > 0; --j) {
    for (Index r = 1; r < m; ++r) {  // T_(jm + r) = 2 T_jm T_r - T_(jm - r)
      q(m - r, j - 1) -= q(r, j);
      q(r, j) *= 2;
    }
  }
  return q;
}

}  // namespace rholet::detail

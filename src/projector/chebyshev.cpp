#include "projector/chebyshev.hpp"

#include <numbers>

namespace rholet::detail {
namespace {

constexpr Index nodes = 2 * Index{ChebyshevSeries::max_degree + 1};

/// T_k at node i is cos(pi k (2i + 1) / (2 nodes)).
Index phase(Index k, Index i) { return k * (2 * i + 1) % (4 * nodes); }

}  // namespace

ChebyshevSeries::ChebyshevSeries(const Monitor& monitor) : energies_(nodes), cosines_(4 * nodes) {
  for (Index i = 0; i < 4 * nodes; ++i) cosines_[i] = std::cos(std::numbers::pi * as_real(i) / (2 * nodes));
  for (Index i = 0; i < nodes; ++i) energies_[i] = monitor.energy(cosines_[phase(1, i)], monitor.count() - 1);
}

RealVector ChebyshevSeries::coefficients(const Function& function) const {
  const RealVector values = energies_.unaryExpr(function);
  RealVector series = RealVector::Zero(max_degree + 1);
  for (Index k = 0; k <= max_degree; ++k) {
    for (Index i = 0; i < nodes; ++i) series[k] += values[i] * cosines_[phase(k, i)];
  }
  series[0] /= 2;
  return series * 2 / nodes;
}

void ChebyshevSeries::set_moments(const std::vector<double>& moments) {
  weights_ = RealVector::Constant(nodes, moments[0] / nodes);
  for (Index k = 1; k < std::ssize(moments); ++k) {
    for (Index i = 0; i < nodes; ++i) weights_[i] += 2 * moments[k] / nodes * cosines_[phase(k, i)];
  }
}

double ChebyshevSeries::trace(const Function& function) const {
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

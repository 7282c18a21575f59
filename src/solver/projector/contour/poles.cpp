#include "solver/projector/contour/poles.hpp"

#include <algorithm>
#include <numbers>

#include "base/core/dense_product.hpp"
#include "base/core/lapack.hpp"

namespace rholet::detail {
namespace {

using std::numbers::pi;

RealVector log_spaced(double first, double last, Index count) {
  return RealVector::LinSpaced(count, std::log(first), std::log(last)).array().exp();
}

double arithmetic_geometric_mean(double a, double b) {
  for (int step = 0; step < 40; ++step) a = (a + std::exchange(b, std::sqrt(a * b))) / 2;
  return a;
}

/// ell sc(fraction K'; ell'). Theta series in the small nome of ell keep their digits where ell' rounds to 1, which
/// the library routines, given ell', cannot.
double zolotarev_node(double ell, double fraction) {
  if (fraction > 0.5) return ell / zolotarev_node(ell, 1 - fraction);
  const double period = pi * arithmetic_geometric_mean(1, std::sqrt(1 - ell * ell)) / arithmetic_geometric_mean(1, ell);
  const double v = fraction * period / 2;
  double odd = 0;
  double even = 1;
  for (int n = 0; n < 5; ++n) {
    const double sign = n % 2 == 0 ? 2 : -2;
    odd += sign * std::exp(-period * square(n + 0.5)) * std::sinh((2 * n + 1) * v);
    even -= sign * std::exp(-period * square(n + 1)) * std::cosh(2 * (n + 1) * v);
  }
  return std::sqrt(ell) * odd / even;
}

/// The Matsubara frequencies (2n - 1) pi and their weights: one by one at first, then by Euler and Maclaurin's
/// integral, taken with three-point Gauss panels in the logarithm.
std::pair<RealVector, RealVector> matsubara_measure(double largest) {
  constexpr Index exact = 3000;
  constexpr double panel = 0.04;
  const Index panels = std::llround((std::log(1 + largest / exact) + 36) / panel);
  RealVector frequencies(exact + 1 + 3 * panels);
  RealVector weights = RealVector::Ones(frequencies.size());
  for (Index n = 0; n <= exact; ++n) frequencies[n] = as_real(2 * n + 1) * pi;
  weights[exact - 1] -= 1.0 / 24;
  weights[exact] = 1.0 / 24;
  for (Index k = 0; k < 3 * panels; ++k) {
    const double n = exact * std::exp(panel * (as_real(k / 3) + 0.5 + as_real(k % 3 - 1) * std::sqrt(0.15)));
    frequencies[exact + 1 + k] = 2 * pi * n;
    weights[exact + 1 + k] = n * panel * (k % 3 == 1 ? 8 : 5) / 18;
  }
  return {frequencies, weights};
}

}  // namespace

Poles sign_poles(double least, double largest, double accuracy) {
  const double ell = std::min(0.5, least / largest);
  const auto count = static_cast<Index>(std::ceil(std::log(4 / accuracy) * std::log(4 / ell) / square(pi)));
  RealVector c(2 * count);  // the odd ones are poles, and the even ones zeros, in -x^2
  for (Index j = 1; j < 2 * count; ++j) c[j] = square(zolotarev_node(ell, as_real(j) / as_real(2 * count)));
  Poles poles{RealVector(count), RealVector::Ones(count)};
  for (Index p = 0; p < count; ++p) {
    poles.heights[p] = std::sqrt(c[2 * p + 1]) * largest;
    for (Index j = 1; j < count; ++j) {
      poles.weights[p] *= (c[2 * j] - c[2 * p + 1]) / (c[j <= p ? 2 * j - 1 : 2 * j + 1] - c[2 * p + 1]);
    }
  }
  const RealVector values =
      log_spaced(ell * largest, largest, 80 * count).unaryExpr([&](double x) { return poles(x); });
  const double level = (values.maxCoeff() + values.minCoeff()) / 2;
  poles.weights /= level;
  poles.error = values.maxCoeff() / level - 1;
  return poles;
}

Poles fermi_poles(double temperature, double largest, double accuracy) {
  // tanh(x / 2) = sum_n 4x / (x^2 + w_n^2). With u = asinh(reach / w), each term is tanh(u) / w times a function of
  // u^2 that is analytic in a strip, for every |x| <= reach.
  const double reach = std::max(largest / temperature, 4.0);
  const auto [frequencies, counts] = matsubara_measure(reach);
  const Eigen::ArrayXd u = frequencies.unaryExpr([reach](double w) { return std::asinh(reach / w); });
  const Eigen::ArrayXd mass = 4 * counts.array() * u.tanh() / frequencies.array();
  const RealVector samples = log_spaced(0.01, reach, 1500);

  constexpr Index most = 400;
  Dense<double> basis(u.size(), most + 1);  // Lanczos on the measure gives its Jacobi matrix
  Dense<double> jacobi = Dense<double>::Zero(most + 1, most + 1);
  basis.col(0) = (mass / mass.sum()).sqrt();
  Poles best{.heights = {}, .weights = {}, .error = infinity};
  for (Index count = 1, stalled = 0; count <= most && stalled < 6 && best.error > accuracy; ++count) {
    RealVector next = u.square() * basis.col(count - 1).array();
    jacobi(count - 1, count - 1) = next.dot(basis.col(count - 1));
    for (int pass = 0; pass < 2; ++pass)
      add_dense_product<double>(next, basis.leftCols(count),
                                dense_product<double>(basis.leftCols(count), next, Adjoint::left), Adjoint::none, -1);
    jacobi(count, count - 1) = next.norm();
    basis.col(count) = next.normalized();

    const auto rule = hermitian_eigenpairs<double>(jacobi.topLeftCorner(count, count));
    const Eigen::ArrayXd nodes = rule.values.array().max(1e-30).sqrt();
    Poles poles{reach / nodes.sinh(), mass.sum() * rule.vectors.row(0).transpose().array().square() / nodes.tanh()};
    poles.weights.array() *= poles.heights.array();
    for (const double x : samples) poles.error = std::max(poles.error, std::abs(poles(x) - std::tanh(x / 2)));
    stalled = poles.error < 1e-9 && poles.error > 0.8 * best.error ? stalled + 1 : 0;
    if (poles.error < best.error) best = std::move(poles);
  }
  best.heights *= temperature;
  best.weights *= temperature;
  return best;
}

EvenFit even_fit(double (*function)(double), const Poles& poles, double temperature, double largest) {
  const Index count = poles.heights.size();
  const RealVector x = log_spaced(0.001 * temperature, std::max(largest, 4 * temperature), 40 * count + 200);
  Dense<double> terms = Dense<double>::Ones(x.size(), 2 * count + 1);
  for (Index p = 0; p < count; ++p) {
    const Eigen::ArrayXd ratio = (x / poles.heights[p]).array().square();
    terms.col(p) = ratio / (1 + ratio);
    terms.col(count + p) = ratio.log1p();
  }
  const auto svd = thin_svd(terms);
  const Eigen::ArrayXd damped = svd.values.array() / (svd.values.array().square() + square(1e-11 * svd.values[0]));
  const RealVector values = x.unaryExpr([&](double energy) { return function(energy / temperature); });
  const RealVector along = damped * dense_product<double, RealVector>(svd.left, values, Adjoint::left).array();
  const auto fit = dense_product<double, RealVector>(svd.right, along);
  return {fit[2 * count], fit.head(count), fit.segment(count, count),
          (dense_product<double, RealVector>(terms, fit) - values).cwiseAbs().maxCoeff()};
}

}  // namespace rholet::detail

#include "solver/projector/chebyshev_fit.hpp"

#include <algorithm>
#include <bit>
#include <numbers>
#include <unsupported/Eigen/FFT>
#include <vector>

namespace rholet::detail {

RealVector chebyshev_fit(const std::function<double(double)>& function, Interval range, Index terms) {
  // The coefficients are those of the Fourier series of f(cos t). With this many nodes, little is aliased into them.
  const Index nodes = static_cast<Index>(std::bit_ceil(static_cast<std::uint64_t>(4 * terms + 32)));
  std::vector<double> values(nodes);
  for (Index i = 0; i < nodes; ++i) {
    const double t = 2 * std::numbers::pi * as_real(i) / as_real(nodes);
    values[i] = function(range.middle() + std::cos(t) * range.width() / 2);
  }
  std::vector<Complex> spectrum;
  Eigen::FFT<double>().fwd(spectrum, values);
  RealVector coefficients(terms);
  for (Index k = 0; k < terms; ++k) coefficients[k] = (k > 0 ? 2 : 1) * spectrum[k].real() / as_real(nodes);
  return coefficients;
}

double angle_of(double energy, Interval range) {
  return std::acos(std::clamp(2 * (energy - range.middle()) / range.width(), -1.0, 1.0));
}

RealVector kaiser_step(Interval range, Interval window, Index terms) {
  const Interval angles{angle_of(window.upper, range), angle_of(window.lower, range)};
  const double beta = std::min(as_real(terms) * angles.width() / 2, 40.0);
  RealVector series(terms);
  series[0] = 1 - angles.middle() / std::numbers::pi;
  for (Index k = 1; k < terms; ++k) {
    const double taper = std::cyl_bessel_i(0.0, beta * std::sqrt(1 - square(as_real(k) / as_real(terms))));
    series[k] = -2 * std::sin(as_real(k) * angles.middle()) / (as_real(k) * std::numbers::pi) * taper;
  }
  series.tail(terms - 1) /= std::cyl_bessel_i(0.0, beta);
  return series;
}

double thermal_terms(Interval range, double mu, const Target& target, double accuracy) {
  const double temperature = target.temperature;
  if (target.smearing != Smearing::fermi) {
    // The coefficients fall like exp(-(k temperature / width)^2), times a polynomial that the 5 pays for.
    const double exponent = std::log(2 / accuracy) + 5;
    return std::ceil(std::sqrt(exponent) * range.width() / temperature + exponent);
  }
  // The coefficients fall like exp(-decay k), which the pole of f at mu + i pi kT sets.
  const double decay =
      std::abs(std::acos(Complex(mu - range.middle(), std::numbers::pi * temperature) / (range.width() / 2)).imag());
  return 2 + std::ceil(std::log(2 / accuracy) / decay);
}

}  // namespace rholet::detail

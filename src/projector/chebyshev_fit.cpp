#include "projector/chebyshev_fit.hpp"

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

}  // namespace rholet::detail

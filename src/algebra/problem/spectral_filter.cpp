#include "algebra/problem/spectral_filter.hpp"

#include <numbers>
#include <vector>

#include "algebra/problem/grid_hamiltonian.hpp"
#include "base/core/threads.hpp"

namespace rholet::detail {

SpectralFilter::SpectralFilter(const Grid& grid, const std::function<double(double)>& symbol)
    : factors_(checked_size(grid)) {
  const bool periodic = grid.boundary == Boundary::periodic;
  const std::vector<int> shape(grid.points.begin(), grid.points.end());
  // The symbol is even along each axis, so separable real transforms diagonalise it.
  using enum RealTransformKind;
  forward_ = real_transform(shape, periodic ? to_fourier : to_sines);
  backward_ = real_transform(shape, periodic ? from_fourier : from_sines);
  const double round_trip = as_real(factors_.size()) * (periodic ? 1 : std::pow(2.0, shape.size()));
  const auto fill = [&](Index mode) {
    double squared = 0;
    for (Index a = std::ssize(shape) - 1, rest = mode; a >= 0; rest /= shape[a--]) {
      const Index m = rest % shape[a];
      squared += square(std::numbers::pi * as_real(periodic ? 2 * std::min(m, shape[a] - m) : m + 1) / grid.lengths[a]);
    }
    factors_[mode] = symbol(squared) / round_trip;
  };
  constexpr Index grain = 4096;
  parallel_for(factors_.size(), fill, grain);
}

Vectors<double> SpectralFilter::operator()(const Vectors<double>& vectors) const {
  Dense<double> columns = vectors;
  parallel_for(columns.cols(), [&](Index k) {
    double* column = &columns(0, k);
    forward_(column);
    columns.col(k).array() *= factors_.array();
    backward_(column);
  });
  return columns;
}

}  // namespace rholet::detail

#include "problem/spectral_filter.hpp"

#include <numbers>
#include <vector>

#include "core/threads.hpp"
#include "problem/grid_hamiltonian.hpp"

namespace rholet::detail {

SpectralFilter::SpectralFilter(const Grid& grid, const std::function<double(double)>& symbol,
                               const std::function<double(double)>& kernel)
    : points_(grid.points), factors_(checked_size(grid)) {
  const bool periodic = grid.boundary == Boundary::periodic;
  const std::vector<int> shape(grid.points.begin(), grid.points.end());
  // The symbol is even along each axis, so separable real transforms diagonalise it.
  using enum RealTransformKind;
  forward_ = real_transform(shape, periodic ? to_fourier : to_sines);
  backward_ = real_transform(shape, periodic ? from_fourier : from_sines);
  const double round_trip = as_real(factors_.size()) * (periodic ? 1 : std::pow(2.0, shape.size()));
  // The sum over the axes of the square of along(axis, place), at one point or mode.
  const auto squared = [&](Index index, const auto& along) {
    double sum = 0;
    for (Index a = std::ssize(shape) - 1; a >= 0; index /= shape[a--]) {
      const Index m = index % shape[a];
      sum += square(along(a, as_real(periodic ? std::min(m, shape[a] - m) : m)));
    }
    return sum;
  };
  constexpr Index grain = 4096;
  const auto wave_number = [&](Index a, double m) {
    return std::numbers::pi * (periodic ? 2 * m : m + 1) / grid.lengths[a];
  };
  parallel_for(
      factors_.size(), [&](Index mode) { factors_[mode] = symbol(squared(mode, wave_number)) / round_trip; }, grain);
  if (!kernel) return;

  RealVector samples(factors_.size());
  const auto distance = [&](Index a, double m) { return m * grid.lengths[a] / shape[a]; };
  parallel_for(
      samples.size(), [&](Index point) { samples[point] = kernel(std::sqrt(squared(point, distance))); }, grain);
  forward_(samples.data());
  for (Index mode = 0; mode < factors_.size(); ++mode) {
    Index cosine = 0;  // the kernel is even, so a sine has the factor of its cosine
    for (Index a = 0, stride = factors_.size(); a < std::ssize(shape); ++a) {
      const Index m = mode / (stride /= shape[a]) % shape[a];
      cosine += stride * std::min(m, shape[a] - m);
    }
    factors_[mode] += samples[cosine] * cell_volume(grid) / round_trip;
  }
}

RealVector SpectralFilter::in_corner(const RealVector& values, const std::vector<Index>& points) const {
  RealVector whole = RealVector::Zero(factors_.size());
  const auto line_in_whole = [&](Index line) {
    return whole.segment((line / points[1] * points_[1] + line % points[1]) * points_[2], points[2]);
  };
  for (Index line = 0; line < points[0] * points[1]; ++line)
    line_in_whole(line) = values.segment(line * points[2], points[2]);
  forward_(whole.data());
  whole.array() *= factors_.array();
  backward_(whole.data());
  RealVector result(values.size());
  for (Index line = 0; line < points[0] * points[1]; ++line)
    result.segment(line * points[2], points[2]) = line_in_whole(line);
  return result;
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

#include "io/plots.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace rholet::detail {
namespace {

/// The plane of axes `across` and `up` through the point `through`, reduced to at most 512 pixels a side by maxima.
Chart slice_chart(const Grid& grid, const Frame& frame, std::span<const double> density, int across, int up,
                  Index through) {
  constexpr std::string_view names = "xyz";
  std::vector<Index> strides(grid.points.size(), 1);
  for (std::size_t a = strides.size() - 1; a > 0; --a) strides[a - 1] = strides[a] * grid.points[a];
  const auto spacing = [&](int a) { return grid.lengths[a] / as_real(grid.points[a]); };
  const auto axis = [&](int a) {
    return ChartAxis{std::string(1, names[a]),
                     {frame.origin[a] - spacing(a) / 2, frame.origin[a] - spacing(a) / 2 + grid.lengths[a]}};
  };
  std::string title = "Density";
  Index first = 0;
  if (grid.points.size() == 3) {
    const int fixed = 3 - across - up;
    const Index layer = through / strides[fixed] % grid.points[fixed];
    first = layer * strides[fixed];
    title += fmt::format(" at {} = {:.3g}", names[fixed], frame.origin[fixed] + as_real(layer) * spacing(fixed));
  }
  Dense<double> pixels =
      Dense<double>::Zero(std::min<Index>(512, grid.points[up]), std::min<Index>(512, grid.points[across]));
  for (Index i = 0; i < grid.points[across]; ++i) {
    for (Index j = 0; j < grid.points[up]; ++j) {
      double& pixel =
          pixels(pixels.rows() - 1 - j * pixels.rows() / grid.points[up], i * pixels.cols() / grid.points[across]);
      pixel = std::max(pixel, density[first + i * strides[across] + j * strides[up]]);
    }
  }
  Chart chart(title, axis(across), axis(up));
  chart.image(pixels, {"density", {0, density[through]}});
  return chart;
}

}  // namespace

std::vector<double> counting(std::size_t count, double first, double step) {
  std::vector<double> values(count);
  for (std::size_t k = 0; k < count; ++k) values[k] = first + as_real(k) * step;
  return values;
}

std::vector<Chart> density_charts(const Grid* grid, const std::optional<Frame>& frame,
                                  std::span<const double> density) {
  if (grid == nullptr)
    return {
        Chart::of_lines("Populations", {"basis function"}, {"diag(PS)"},
                        {{"", counting(density.size(), 1), {density.begin(), density.end()}, density.size() < 50}})};
  const Frame place = frame.value_or(Frame::of(*grid));
  if (grid->points.size() == 1) {
    return {Chart::of_lines("Density", {"x"}, {"density"},
                            {{"",
                              counting(density.size(), place.origin[0], grid->lengths[0] / as_real(density.size())),
                              {density.begin(), density.end()}}})};
  }
  const Index peak = std::ranges::max_element(density) - density.begin();
  if (grid->points.size() == 2) return {slice_chart(*grid, place, density, 0, 1, peak)};
  return {slice_chart(*grid, place, density, 0, 1, peak), slice_chart(*grid, place, density, 0, 2, peak),
          slice_chart(*grid, place, density, 1, 2, peak)};
}

Chart convergence_chart(std::string step_label, std::string measure_label, const std::vector<double>& history) {
  return Chart::of_lines("Convergence", {std::move(step_label)}, {std::move(measure_label), {}, true},
                         {{"", counting(history.size(), 1), history, history.size() < 80}});
}

Chart pattern_chart(std::string title, const Dense<double>& picture, Index size, double floor) {
  Chart chart(std::move(title), {"column", {0, as_real(size)}}, {"row", {0, as_real(size)}, false, true});
  const double top = std::max(picture.maxCoeff(), 1e-100);
  chart.image(picture, {"|entry|", {std::min(floor, top / 100), top}, true});
  return chart;
}

}  // namespace rholet::detail

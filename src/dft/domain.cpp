#include "dft/domain.hpp"

#include <fmt/format.h>

#include <boost/math/special_functions/bessel.hpp>
#include <numbers>

#include "base/core/threads.hpp"
#include "base/kernels/lane_transform.hpp"
#include "rholet/core/error.hpp"

namespace rholet::detail::dft {

namespace {

using std::numbers::pi;
constexpr Index modes_for_a_task = 4096;

Index signed_index(Index index, Index points) { return 2 * index > points ? index - points : index; }

/// Of a wire's box, across its axis.
double diameter_of(const Cell& cell) {
  double squared = 0;
  for (int a = 0; a < 3; ++a) squared += cell.periodic[a] ? 0 : cell.vectors.col(a).squaredNorm();
  return std::sqrt(squared);
}

/// So much wider along the open axes that 1 / r can be cut off between any two charges and the nearest image.
CellGrid padded(CellGrid grid) {
  const double diameter = diameter_of(grid.cell);
  for (int a = 0; a < 3; ++a) {
    if (grid.cell.periodic[a]) continue;
    const double factor = grid.cell.periodic_axes() == 1 ? 1 + diameter / grid.cell.vectors.col(a).norm() : 2;
    const Index points = smooth_count(factor * as_real(grid.points[a]));
    grid.cell.vectors.col(a) *= as_real(points) / as_real(grid.points[a]);
    grid.points[a] = points;
  }
  return grid;
}

/// 1 / r is split: erfc(a r) / r by its spectrum, and the smooth rest by its samples (Martyna and Tuckerman, J. Chem.
/// Phys. 110, 2810).
RealVector molecule_kernel(const FieldModes& modes) {
  const CellGrid& grid = modes.grid();
  constexpr double widths_to_an_image = 10;  // erfc is down to 2e-12 half of the way
  const double a = widths_to_an_image / grid.cell.heights().minCoeff();
  const Point steps = grid.steps().diagonal();
  const auto [planes, rows, columns] = grid.points;
  RealVector samples(grid.size());
  parallel_for(planes / 2 + 1, [&, planes = planes, rows = rows, columns = columns](Index i) {
    auto plane = Vectors<double>::Map(&samples[i * rows * columns], rows, columns);
    for (Index j = 0; j <= rows / 2; ++j) {
      for (Index k = 0; k <= columns / 2; ++k) {
        const double r = Point(as_real(i), as_real(j), as_real(k)).cwiseProduct(steps).norm();
        plane(j, k) = plane(j, (columns - k) % columns) = r > 0 ? std::erf(a * r) / r : 2 * a / std::sqrt(pi);
      }
      plane.row((rows - j) % rows) = plane.row(j);
    }
    samples.segment((planes - i) % planes * plane.size(), plane.size()) =
        samples.segment(i * plane.size(), plane.size());
  });
  return grid.point_volume() * modes.forward(samples, grid.points).real() + modes.table([a](const Point& g) {
    const double exponent = g.squaredNorm() / square(2 * a);
    constexpr double vanished = 36;
    return exponent > 0 ? pi / square(a) * (exponent < vanished ? -std::expm1(-exponent) : 1) / exponent
                        : pi / square(a);
  });
}

/// 1 / r within a cylinder about the axis (Rozzi and others, Phys. Rev. B 73, 205119).
RealVector wire_kernel(const FieldModes& modes, const Point& axis, double radius) {
  return modes.table([&](const Point& g) {
    using Fast = boost::math::policies::policy<boost::math::policies::promote_double<false>>;
    constexpr double vanished = 36;
    constexpr double rounding = 1e-8;
    const double along = std::abs(g.dot(axis)) * radius;
    const double across = (g - g.dot(axis) * axis).norm() * radius;
    if (along > vanished) return 4 * pi / g.squaredNorm();
    if (along + across < rounding) return -pi * square(radius) * (2 * std::log(radius) - 1);
    const double j0 = boost::math::cyl_bessel_j(0, across, Fast());
    const double j1 = across * boost::math::cyl_bessel_j(1, across, Fast());
    const double cut = along < rounding ? -j1 * std::log(radius) - j0
                                        : j1 * boost::math::cyl_bessel_k(0, along, Fast()) -
                                              j0 * along * boost::math::cyl_bessel_k(1, along, Fast());
    return 4 * pi * (1 + cut) / g.squaredNorm();
  });
}

/// 1 / r between two planes (Ismail-Beigi, Phys. Rev. B 73, 233103). `height` is half of the padded open vector.
RealVector slab_kernel(const FieldModes& modes, const Point& height) {
  return modes.table([&](const Point& g) {
    if (g.isZero(0)) return -2 * pi * height.squaredNorm();
    const double phase = g.dot(height);
    const double in_plane = (g - phase / height.squaredNorm() * height).norm() * height.norm();
    return 4 * pi * (1 - std::exp(-in_plane) * std::cos(phase)) / g.squaredNorm();
  });
}

RealVector coulomb_kernel(const Cell& cell, const FieldModes& padded_modes) {
  const auto first = [&cell](bool is_periodic) {
    return Point(cell.vectors.col(std::ranges::find(cell.periodic, is_periodic) - cell.periodic.begin()));
  };
  if (cell.periodic_axes() == 0) return molecule_kernel(padded_modes);
  if (cell.periodic_axes() == 1) return wire_kernel(padded_modes, first(true).normalized(), diameter_of(cell));
  if (cell.periodic_axes() == 2) return slab_kernel(padded_modes, first(false));
  return padded_modes.table([](const Point& g) { return g.isZero(0) ? 0 : 4 * pi / g.squaredNorm(); });
}

}  // namespace

Index smooth_count(double least) {
  if (!(least < max_size))
    throw InputError(fmt::format("the grid is past the limit of {} points; use a wider spacing", max_size));
  constexpr double rounding = 1e-4;  // of a length in a file
  Index count = 2 * std::max<Index>(1, std::llround(std::ceil(least / 2 - rounding)));
  while (!has_lane_transform(count)) count += 2;
  return count;
}

double electrons_at_faces(const CellGrid& grid, const RealVector& density) {
  const Point steps = grid.steps().colwise().norm();
  const auto is_outer = [&](int a, Index i) {
    return !grid.cell.periodic[a] && (as_real(std::min(i, grid.points[a] - 1 - i)) + 0.5) * steps[a] < 1;
  };
  double sum = 0;
  for (Index line = 0; line < grid.points[0] * grid.points[1]; ++line) {
    const bool is_outer_line = is_outer(0, line / grid.points[1]) || is_outer(1, line % grid.points[1]);
    for (Index k = 0; k < grid.points[2]; ++k)
      sum += is_outer_line || is_outer(2, k) ? density[line * grid.points[2] + k] : 0;
  }
  return sum * grid.point_volume();
}

bool reaches_faces(const CellGrid& grid, const RealVector& density) {
  constexpr double weight_at_faces = 0.01;
  return electrons_at_faces(grid, density) > weight_at_faces;
}

FieldModes::FieldModes(const CellGrid& grid)
    : grid_(grid),
      half_(grid.points[2] / 2 + 1),
      reciprocal_(grid.cell.reciprocal()),
      plans_(field_plans(
          {static_cast<int>(grid.points[0]), static_cast<int>(grid.points[1]), static_cast<int>(grid.points[2])})) {}

FieldModes::Spectrum FieldModes::forward(const RealVector& field, const std::array<Index, 3>& points) const {
  const Index in_plane = grid_.points[1] * half_;
  Spectrum spectrum(size());
  spectrum.tail((grid_.points[0] - points[0]) * in_plane).setZero();
  parallel_ranges(points[0], 1, [&](Index first, Index end) {
    Vectors<double> plane = Vectors<double>::Zero(grid_.points[1], grid_.points[2]);
    for (Index i = first; i < end; ++i) {
      plane.topLeftCorner(points[1], points[2]) =
          Vectors<double>::Map(&field[i * points[1] * points[2]], points[1], points[2]);
      plans_.plane_forward(plane.data(), &spectrum[i * in_plane]);
    }
  });
  parallel_for(grid_.points[1], [&](Index j) { plans_.lines_forward(&spectrum[j * half_]); });
  return spectrum;
}

RealVector FieldModes::backward(Spectrum spectrum, const std::array<Index, 3>& points) const {
  parallel_for(grid_.points[1], [&](Index j) { plans_.lines_backward(&spectrum[j * half_]); });
  RealVector field(points[0] * points[1] * points[2]);
  parallel_ranges(points[0], 1, [&](Index first, Index end) {
    Vectors<double> plane(grid_.points[1], grid_.points[2]);
    for (Index i = first; i < end; ++i) {
      plans_.plane_backward(&spectrum[i * grid_.points[1] * half_], plane.data());
      Vectors<double>::Map(&field[i * points[1] * points[2]], points[1], points[2]) =
          plane.topLeftCorner(points[1], points[2]) * (1 / as_real(grid_.size()));
    }
  });
  return field;
}

Point FieldModes::wave_vector(Index mode) const {
  const Index line = mode / half_;
  return reciprocal_ * Point(as_real(signed_index(line / grid_.points[1], grid_.points[0])),
                             as_real(signed_index(line % grid_.points[1], grid_.points[1])), as_real(mode % half_));
}

RealVector FieldModes::table(const std::function<double(const Point&)>& symbol) const {
  RealVector factors(size());
  parallel_for(
      size(), [&](Index mode) { factors[mode] = symbol(wave_vector(mode)); }, modes_for_a_task);
  return factors;
}

Domain::Domain(const CellGrid& grid)
    : modes_(grid), padded_(padded(grid)), coulomb_(coulomb_kernel(grid.cell, padded_)) {}

RealVector Domain::coulomb_potential(const RealVector& charge) const {
  FieldModes::Spectrum spectrum = padded_.forward(charge, grid().points);
  spectrum.array() *= coulomb_.array();
  return padded_.backward(std::move(spectrum), grid().points);
}

RealVector Domain::filtered(const RealVector& field, const RealVector& factors) const {
  return modes_.backward(modes_.forward(field, grid().points).cwiseProduct(factors), grid().points);
}

double Domain::bytes(const CellGrid& grid) {
  constexpr double padded_fields = 1.5;  // the kernel and a spectrum
  return padded_fields * sizeof(double) * as_real(padded(grid).size());
}

}  // namespace rholet::detail::dft

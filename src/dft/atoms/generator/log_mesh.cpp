#include "dft/atoms/generator/log_mesh.hpp"

#include <numbers>

#include "base/core/lapack.hpp"
#include "dft/atoms/radial.hpp"

namespace rholet::detail::generator {

namespace tuning {
/// In bohr, and over the atomic number.
constexpr double first_radius = 1e-4;
/// In bohr. It holds the 6s shell of caesium.
constexpr double last_radius = 50;
/// A polynomial through this many points gives a fourth derivative to 1e-6.
constexpr Index jet_points = 10;
}  // namespace tuning

LogMesh::LogMesh(int atomic_number) {
  const double first = tuning::first_radius / atomic_number;
  const auto steps = static_cast<Index>(std::log(tuning::last_radius / first) / step);
  r_ = first * Table::LinSpaced(steps + 1, 0, step * as_real(steps)).exp();
}

Index LogMesh::index_of(double radius) const { return static_cast<Index>(std::log(radius / r_[0]) / step); }

// Each piece is that of a quintic through six points. The ends hold nothing.
Table LogMesh::running_integral(const Table& f) const {
  const Table g = step * f * r_;
  Table sums = Table::Zero(size());
  for (Index i = 3; i < size(); ++i) {
    sums[i] = sums[i - 1];
    if (i + 2 < size())
      sums[i] += (802 * (g[i - 1] + g[i]) - 93 * (g[i - 2] + g[i + 1]) + 11 * (g[i - 3] + g[i + 2])) / 1440;
  }
  return sums;
}

Table LogMesh::derivative(const Table& f) const {
  Table slopes(size());
  for (Index i = 0; i < size(); ++i) {
    const Index j = std::clamp<Index>(i, 2, size() - 3);
    slopes[i] = (8 * (f[j + 1] - f[j - 1]) - (f[j + 2] - f[j - 2])) / (12 * step * r_[j]);
  }
  return slopes;
}

RealVector LogMesh::jet(const Table& f, double radius, Index count) const {
  const Index first = index_of(radius) - tuning::jet_points / 2 + 1;
  const double unit = step * radius;
  const Table x = (r_.segment(first, tuning::jet_points) - radius) / unit;
  Dense<double> taylor = Dense<double>::Ones(tuning::jet_points, tuning::jet_points);
  for (Index k = 1; k < tuning::jet_points; ++k) taylor.col(k) = taylor.col(k - 1).array() * x / as_real(k);
  RealVector derivatives = f.segment(first, tuning::jet_points);
  PivotedLu<double>(taylor, 0).solve(derivatives.data(), 1);
  for (Index k = 1; k < count; ++k) derivatives[k] /= std::pow(unit, k);
  return derivatives.head(count);
}

RealVector LogMesh::sampled(const Table& f) const {
  RealVector table = on_radial_mesh({r_.data(), r_.data() + size()}, {f.data(), f.data() + size()});
  table[0] = (4 * table[1] - table[2]) / 3;  // as for an even function, since the first points are noisy
  return table;
}

Table LogMesh::hartree_potential(const Table& density) const {
  const Table inner = running_integral(density * r_.square());
  const Table outer = running_integral(density * r_);
  return 4 * std::numbers::pi * (inner / r_ + outer[size() - 1] - outer);
}

Table LogMesh::xc_potential(const Table& density, const ExchangeCorrelation& functional) const {
  const Table slope = derivative(density);
  Vectors<double> sigma(size(), functional.has_gradient() ? 1 : 0);
  if (functional.has_gradient()) sigma.col(0) = slope.square();
  const LocalFunctional local = functional(density.matrix(), sigma);
  Table potential = local.by_density.col(0);
  if (functional.has_gradient())
    potential -= derivative(2 * local.by_sigma.col(0).array() * slope * r_.square()) / r_.square();
  return potential;
}

}  // namespace rholet::detail::generator

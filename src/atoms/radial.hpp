// Functions of the distance from an atom.
#pragma once

#include <functional>
#include <memory>
#include <span>

#include "core/dense.hpp"

namespace rholet::detail {

/// Every radial table has the points r = i radial_step, for i < radial_points. The sum of such samples of an even
/// function is its integral to spectral accuracy, and the tails of free atoms end well inside.
constexpr double radial_step = 0.01;
constexpr Index radial_points = 1400;

Eigen::ArrayXd radial_mesh();
/// r^2 dr
Eigen::ArrayXd radial_weights();

/// Samples on another ascending mesh, of four points or more, by cubic interpolation. They are zero beyond its end.
RealVector on_radial_mesh(std::span<const double> radii, std::span<const double> values);

/// The spherical Bessel function j_l(x) over x^l.
double reduced_bessel(int l, double x);

/// An even function of r that is zero beyond a radius, as a cubic spline.
class RadialFunction {
 public:
  RadialFunction() = default;
  /// From its values at r = i step.
  RadialFunction(const RealVector& values, double step);

  [[nodiscard]] double radius() const { return radius_; }
  [[nodiscard]] double operator()(double r) const;
  /// The derivative over r, so that the gradient is this times the position.
  [[nodiscard]] double slope_over_r(double r) const;

 private:
  struct Spline;
  std::shared_ptr<const Spline> spline_;
  double radius_ = 0;
};

struct RadialFilter {
  /// The filter is erfc((k / limit - middle) / edge) / 2 for the grid's limit pi / spacing. A wave and its alias lie on
  /// either side of that limit. A narrower edge keeps more of the band, but rings further.
  double middle = 1, edge = 0;
  /// A function fades out from where r^2 f stays under these, before the filter and after it. The ringing has a wave
  /// number that the states hardly hold, so more of it may go.
  double tail = 0, ringing = tail;
};

/// f(r) / r^l for a table f, without the wave numbers that a grid of this spacing would alias. A sum over the grid then
/// does not depend on where the atom sits (Tafipolsky and Schmid, J. Chem. Phys. 124, 174102).
RadialFunction filtered(const RealVector& table, int l, double spacing, RadialFilter filter);

/// The integral of f(r) j_l(k r) r^2 dr for each wave number k.
RealVector bessel_transform(const RealVector& table, int l, const RealVector& wave_numbers);

}  // namespace rholet::detail

// Functions of the distance from an atom.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "base/core/dense.hpp"

namespace rholet::detail {

/// Every radial table has the points r = i radial_step, for i < radial_points. The sum of such samples of an even
/// function is its integral to spectral accuracy, and the tails of free atoms end well inside.
constexpr double radial_step = 0.01;
constexpr Index radial_points = 1400;

Eigen::ArrayXd radial_mesh();
/// r^2 dr
Eigen::ArrayXd radial_weights();

/// By central differences. `parity` is 1 for an even function, and -1 for an odd one.
Eigen::ArrayXd radial_derivative(const Eigen::ArrayXd& f, double parity);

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
  [[nodiscard]] double operator()(double r) const {
    if (!(r < radius_)) return 0;
    const auto [piece, t] = locate(r);
    return piece[0] + t * (piece[1] + t * (piece[2] + t * piece[3]));
  }
  /// The derivative over r, so that the gradient is this times the position.
  [[nodiscard]] double slope_over_r(double r) const {
    if (!(r > 1e-9 && r < radius_)) return 0;
    const auto [piece, t] = locate(r);
    return (piece[1] + t * (2 * piece[2] + 3 * t * piece[3])) * inverse_step_ / r;
  }

 private:
  using Cubic = std::array<double, 4>;

  [[nodiscard]] std::pair<const Cubic&, double> locate(double r) const {
    const auto index = static_cast<Index>(r * inverse_step_);
    return {pieces_[index], r * inverse_step_ - as_real(index)};
  }

  std::vector<Cubic> pieces_;  // written out, which evaluates several times faster than the B-splines
  double radius_ = 0, inverse_step_ = 0;
};

struct RadialFilter {
  /// The filter is erfc((k / limit - middle) / edge) / 2 for the grid's limit pi / spacing. A wave and its alias lie on
  /// either side of that limit. A narrower edge keeps more of the band, but rings further.
  double middle = 1, edge = 0;
  /// A function fades out from where r^2 f stays under these, before the filter and after it. The ringing has a wave
  /// number that the states hardly hold, so more of it may go.
  double tail = 0, ringing = tail;

  /// What it keeps of a wave at k / limit.
  [[nodiscard]] double share_of(double wave) const { return std::erfc((wave - middle) / edge) / 2; }
};

/// It keeps all but 4e-4 of the waves up to 0.7 of the limit, as the energy is of first order in what it takes.
constexpr RadialFilter potential_filter{1, 0.125, 1e-4};

/// f(r) / r^l for a table f, without the wave numbers that a grid of this spacing would alias. A sum over the grid then
/// does not depend on where the atom sits (Tafipolsky and Schmid, J. Chem. Phys. 124, 174102).
RadialFunction filtered(const RealVector& table, int l, double spacing, RadialFilter filter);

/// The integral of f(r) j_l(k r) r^2 dr over k^l, as a function of k up to a little beyond `reach`.
RadialFunction form_factor(const RealVector& table, int l, double reach);

/// The integral of f(r) j_l(k r) r^2 dr for each wave number k.
RealVector bessel_transform(const RealVector& table, int l, const RealVector& wave_numbers);

}  // namespace rholet::detail

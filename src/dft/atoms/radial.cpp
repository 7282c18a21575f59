#include "dft/atoms/radial.hpp"

#include <algorithm>
#include <boost/math/interpolators/cardinal_cubic_b_spline.hpp>
#include <numbers>

#include "base/core/threads.hpp"

namespace rholet::detail {

namespace tuning {
/// A filtered function has this many samples for each spacing.
constexpr double samples_in_a_spacing = 10;
/// It fades out over this many spacings.
constexpr double fading_spacings = 3;
/// A spline of this step in k holds the transform of a beta function to 1e-7.
constexpr double form_factor_step = 0.04;
/// The slope at a spline's end is not known, and spoils this many pieces.
constexpr Index spline_end_points = 16;
}  // namespace tuning

Eigen::ArrayXd radial_mesh() { return Eigen::ArrayXd::LinSpaced(radial_points, 0, radial_step * (radial_points - 1)); }

Eigen::ArrayXd radial_weights() { return radial_step * radial_mesh().square(); }

Eigen::ArrayXd radial_derivative(const Eigen::ArrayXd& f, double parity) {
  const auto at = [&](Index i) { return i < 0 ? parity * f[-i] : f[std::min(i, radial_points - 1)]; };
  Eigen::ArrayXd slopes(radial_points);
  for (Index i = 0; i < radial_points; ++i)
    slopes[i] = (8 * (at(i + 1) - at(i - 1)) - at(i + 2) + at(i - 2)) / (12 * radial_step);
  return slopes;
}

RealVector on_radial_mesh(std::span<const double> radii, std::span<const double> values) {
  RealVector table = RealVector::Zero(radial_points);
  for (Index i = 0; i < radial_points && as_real(i) * radial_step <= radii.back(); ++i) {
    const double r = as_real(i) * radial_step;
    const Index first =
        std::clamp<Index>(std::ranges::lower_bound(radii, r) - radii.begin() - 2, 0, std::ssize(radii) - 4);
    for (Index j = first; j < first + 4; ++j) {
      double term = values[j];
      for (Index k = first; k < first + 4; ++k) term *= k != j ? (r - radii[k]) / (radii[j] - radii[k]) : 1;
      table[i] += term;
    }
  }
  return table;
}

// By its series and its recurrence, as dividing a library's j_l by x^l would fail at the origin.
double reduced_bessel(int l, double x) {
  if (x < 1) {
    double term = 1;
    for (int k = 1; k <= l; ++k) term /= 2 * k + 1;
    double sum = term;
    for (int k = 1; k < 9; ++k) sum += term *= -x * x / (2 * k * (2 * (l + k) + 1));
    return sum;
  }
  double before = std::cos(x);
  double current = std::sin(x) / x;
  for (int k = 0; k < l; ++k) before = std::exchange(current, ((2 * k + 1) * current - before) / (x * x));
  return current;
}

RadialFunction::RadialFunction(const RealVector& values, double step)
    : pieces_(values.size()), radius_(step * as_real(values.size() - 1)), inverse_step_(1 / step) {
  const boost::math::interpolators::cardinal_cubic_b_spline<double> curve(values.data(), values.size(), 0, 1, 0, 0);
  for (Index i = 0; i + 1 < values.size(); ++i) {
    const double rise = values[i + 1] - values[i];
    const double first = curve.prime(as_real(i));
    const double last = curve.prime(as_real(i + 1));
    pieces_[i] = {values[i], first, 3 * rise - 2 * first - last, first + last - 2 * rise};
  }
}

namespace {

/// bessel_transform over k^l.
RealVector reduced_transform(const RealVector& table, int l, const RealVector& wave_numbers) {
  const RealVector weighted = table.array() * radial_weights() * radial_mesh().pow(l);
  Index end = radial_points;
  while (end > 0 && std::abs(weighted[end - 1]) < 1e-16) --end;
  RealVector transform(wave_numbers.size());
  parallel_for(transform.size(), [&](Index j) {
    double sum = 0;
    for (Index i = 0; i < end; ++i) sum += weighted[i] * reduced_bessel(l, wave_numbers[j] * as_real(i) * radial_step);
    transform[j] = sum;
  });
  return transform;
}

}  // namespace

RealVector bessel_transform(const RealVector& table, int l, const RealVector& wave_numbers) {
  return reduced_transform(table, l, wave_numbers).array() * wave_numbers.array().pow(l);
}

RadialFunction form_factor(const RealVector& table, int l, double reach) {
  const Index count = static_cast<Index>(reach / tuning::form_factor_step) + tuning::spline_end_points;
  return {reduced_transform(table, l, RealVector::LinSpaced(count + 1, 0, tuning::form_factor_step * as_real(count))),
          tuning::form_factor_step};
}

RadialFunction filtered(const RealVector& table, int l, double spacing, RadialFilter filter) {
  using std::numbers::pi;
  const double reach = radial_step * radial_points;
  const double limit = std::min(pi / spacing, pi / radial_step / 4);
  const double k_step = pi / reach;  // the sum over k then repeats only at twice the reach
  const auto modes = static_cast<Index>(limit * (filter.middle + 4 * filter.edge) / k_step);
  const RealVector k = RealVector::LinSpaced(modes, k_step, k_step * as_real(modes));
  RealVector terms = bessel_transform(table, l, k);
  for (Index j = 0; j < modes; ++j) terms[j] *= 2 * filter.share_of(k[j] / limit) * std::pow(k[j], l + 2) * k_step / pi;

  const double step = pi / limit / tuning::samples_in_a_spacing;
  RealVector values = RealVector::Zero(static_cast<Index>(reach / step));
  parallel_for(values.size(), [&](Index i) {
    for (Index j = 0; j < modes; ++j) values[i] += terms[j] * reduced_bessel(l, k[j] * as_real(i) * step);
  });
  const auto fading = static_cast<Index>(tuning::fading_spacings * tuning::samples_in_a_spacing);
  Index last = values.size() - fading - 1;
  const auto is_negligible = [&](double r) {
    return std::abs(values[last]) * std::pow(r, l + 2) < filter.ringing &&
           std::abs(table[std::llround(r / radial_step)]) * r * r < filter.tail;
  };
  while (last > 0 && is_negligible(as_real(last) * step)) --last;
  for (Index i = 0; i <= fading; ++i) values[last + i] *= square(std::cos(pi / 2 * as_real(i) / as_real(fading)));
  return {values.head(last + fading + 1), step};
}

}  // namespace rholet::detail

#include "dft/atoms/gth.hpp"

#include <numbers>

namespace rholet::detail {
namespace {

/// x^power exp(-x^2 / 2) with x = r / radius.
RealVector gaussian_times_power(double radius, int power) {
  return radial_mesh().unaryExpr(
      [=](double r) { return std::pow(r / radius, power) * std::exp(-square(r / radius) / 2); });
}

}  // namespace

RealVector gaussian_potential(double width) {
  return radial_mesh().max(1e-10).unaryExpr(
      [width](double r) { return std::erf(r / width / std::numbers::sqrt2) / r; });
}

Pseudopotential gth_pseudopotential(int number, const GthParameters& parameters, std::string functional) {
  Pseudopotential made{number, parameters.valence, std::move(functional),
                       -parameters.valence * gaussian_potential(parameters.local_radius)};
  for (int i = 0; i < std::ssize(parameters.local); ++i)
    made.local += parameters.local[i] * gaussian_times_power(parameters.local_radius, 2 * i);
  for (int l = 0; l < std::ssize(parameters.channels); ++l) {
    const auto& [radius, coupling] = parameters.channels[l];
    Dense<double> betas(radial_points, coupling.cols());
    for (int i = 0; i < betas.cols(); ++i)
      betas.col(i) =
          gaussian_times_power(radius, l + 2 * i) * std::sqrt(2 / std::pow(radius, 3) / std::tgamma(l + 2 * i + 1.5));
    made.add_channel(l, betas, coupling);
  }
  if (parameters.core != 0)
    made.core = parameters.core / (4 * std::numbers::pi) * gaussian_times_power(parameters.core_radius, 0);
  return made;
}

}  // namespace rholet::detail

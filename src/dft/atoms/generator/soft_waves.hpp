// Hamann's optimised pseudo-waves (Phys. Rev. B 88, 085117, section II).
#pragma once

#include "dft/atoms/generator/all_electron.hpp"
#include "dft/atoms/generator/recipes.hpp"

namespace rholet::detail::generator {

/// A reference wave is needed out to this far beyond the radius of its channel.
constexpr double tail_length = 5;

struct SoftWave {
  double energy = 0;
  Table values;  // on the logarithmic mesh
  /// The potential in which it solves the equation, times itself: (E - T) R. It is on the radial mesh.
  RealVector potential_product;
};

/// Each joins its reference smoothly at the radius. Within it they keep their norms and their overlap, and have the
/// least kinetic energy beyond the wave number.
std::vector<SoftWave> soft_waves(const AllElectronAtom& atom, int l, const ChannelRecipe& recipe,
                                 const std::vector<RadialWave>& references);

}  // namespace rholet::detail::generator

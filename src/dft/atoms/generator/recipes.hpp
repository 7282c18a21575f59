// What is chosen for the pseudopotential of each element. Radii are in bohr, and energies in hartree.
#pragma once

#include <array>

#include "dft/atoms/elements.hpp"

namespace rholet::detail::generator {

struct ChannelRecipe {
  std::array<double, 2> electrons = {};  // of its valence shells, which give its reference waves
  double radius = 0;                     // 0 for a channel that is left to the local potential
  double wave_number = 0;                // beyond which the kinetic energy is minimised
  double energy = 0;                     // of the first wave, if there is no shell
  double rise = 0;                       // to the second wave, if there is no second shell; 0 for one beta function
  int basis = 8;                         // Bessel functions
  int matched = 4;                       // the value and the derivatives that join at the radius
};

struct Recipe {
  int number = 0;
  double local_radius = 0;
  /// The model core's height and width, in units of the density and the radius at which core and valence are equal.
  /// Zeros leave it out.
  double core_height = 0, core_width = 0;
  std::array<ChannelRecipe, highest_l + 1> channels = {};
  double local_shift = 0;  // of the local potential at the nucleus
};

/// Null for an element that has none.
const Recipe* recipe_for(int number);

}  // namespace rholet::detail::generator

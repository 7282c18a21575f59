// Rholet's own pseudopotentials: Hamann's optimised norm-conserving Vanderbilt form (Phys. Rev. B 88, 085117).
#pragma once

#include "dft/atoms/generator/all_electron.hpp"
#include "dft/atoms/pseudopotential.hpp"

namespace rholet::detail::generator {

struct Generated {
  AllElectronAtom atom;
  Pseudopotential pseudopotential;
  RealVector screened = {};  // the local potential with the valence electrons' own, which is the atom's further out
  std::array<int, highest_l + 1> core_shells = {};
};

/// Throws InputError for an element that has no recipe.
Generated generate(int number, Functional functional);

}  // namespace rholet::detail::generator

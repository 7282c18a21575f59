// How a start for moved atoms follows from the last geometries.
#pragma once

#include "base/core/dense.hpp"

namespace rholet::detail::dft {

/// The ways of the atoms that an extrapolation remembers.
constexpr Index remembered_moves = 2;

struct Extrapolation {
  /// The atoms' way is about the sum of these times the earlier ways, the last first.
  RealVector shares;
  /// As in dynamics. The shares are then Kolafa's (J. Comput. Chem. 25, 335), whose error is even in the step h up to
  /// h^4. An odd term would follow the velocities, and so heat or cool the atoms.
  bool is_steady = false;

  /// Of what was found in each of so many geometries, the present one first. They add up to 1.
  [[nodiscard]] RealVector weights(Index geometries) const;
};

/// For the atoms' next `way`, given the earlier ones as columns. Unless the motion is steady, its shares are those that
/// come nearest (Arias, Payne and Joannopoulos, Phys. Rev. B 45, 1538).
Extrapolation extrapolation_for(const RealVector& way, const Dense<double>& ways);

}  // namespace rholet::detail::dft

// The levels of all spins and k-points, filled together.
#pragma once

#include "dft/electrons.hpp"

namespace rholet::detail::dft {

/// The ascending levels of one spin at one k-point.
struct LevelList {
  Index spin = 0;
  double weight = 1;  // of the k-point
  RealVector levels = {}, occupations = {};
};

/// Sets the occupations at the temperature, and returns the mu of each spin.
std::vector<double> fill_levels(const std::vector<LevelList*>& lists, const Occupancy& occupancy);

/// The entropy of one list, times its electrons.
double entropy_of(const LevelList& list, const Occupancy& occupancy, double mu);

/// Its band energy with those electrons, less kT times that.
double free_band_energy_of(const LevelList& list, const Occupancy& occupancy, double mu);

/// From the highest filled level to the lowest empty one, if `occupancy` is whole, and each k-point gets as many
/// states. It is negative if they overlap. `shares_mu` looks at both spins together, and else it is the narrower of two
/// gaps.
double gap_between(const std::vector<const LevelList*>& lists, const Occupancy& occupancy, bool shares_mu);

}  // namespace rholet::detail::dft

// The search for the mu at which several channels together hold a given number of electrons.
#pragma once

#include "solver/projector/levels/occupation.hpp"

namespace rholet::detail {

/// Energies, with the electrons that the states at each hold.
struct WeightedLevels {
  Levels levels = {};
  double size = 0;            // of the problem
  double count_variance = 0;  // of a sum over them, over that sum; 0 if they are the eigenvalues
};

struct LevelGuess {
  double mu = 0;
  double step = 0;        // how far off it may be, roughly
  bool is_likely = true;  // to be the answer, and so worth a solve at the full tolerance
  bool is_exact = false;  // it is the Fermi level of the eigenvalues themselves
};

/// From each team member's share of the levels. Throws NoGap if exact ones have no gap at the filling.
/// The target counts electrons.
LevelGuess guess_level(const WeightedLevels& own, const Target& target, const Team& team);

/// What one channel's solve at a trial level shows.
struct Filled {
  double weight = 0;
  double states = 0, states_error = 0;
  double variance = 0;  // kT times the slope of the count in mu
  double norm = 0;      // of P or of the density, whichever is less
  double error = 0;     // relative
  double energy = 0;    // unweighted
  double homo = -infinity, lumo = infinity;
};

/// Solves every channel at a level, to a tolerance. Throws ToleranceError if one cannot be.
using FillChannels = std::function<std::vector<Filled>(double mu, double tolerance)>;

/// What the remaining doubt in mu adds to the errors of the last solves.
struct LevelError {
  double electrons = 0;
  std::vector<double> relative = {};  // of each channel's P
};

/// The last call of `fill` is at the level that was sought.
LevelError find_common_level(const FillChannels& fill, LevelGuess guess, double electrons, double temperature,
                             double tolerance);

}  // namespace rholet::detail

// A neutral, spherical pseudo-atom. It gives the first density and the first states, and shows what grid it needs.
#pragma once

#include <numbers>

#include "dft/atoms/pseudopotential.hpp"
#include "rholet/atoms/atoms.hpp"

namespace rholet::detail {

struct FreeAtom {
  struct Shell {
    int l = 0;
    double electrons = 0;
    RealVector orbital;  // on the radial mesh, like the density
  };

  /// The converged Hamiltonian of one l, in spherical waves of ascending wave number.
  struct Waves {
    RealVector wave_numbers;
    Dense<double> hamiltonian;
    RealVector electrons, levels;  // of its shells
  };

  std::vector<Shell> shells;
  std::vector<Shell> empty_shells;  // the p and d shells that lie so low that a metal fills them
  std::vector<Waves> waves;
  RealVector density;
  double spacing = 0;  // of a grid that holds its energy and forces to the default accuracy
  double reach = 0;    // the face of a box at this distance hardly changes its energy

  /// What its energy gains if the states lose the waves beyond this wave number.
  [[nodiscard]] double cutoff_energy(double wave_number) const;
};

/// The states' waves reach two thirds of the way to the limit of the grid. The products of two then alias only with
/// their faint ends. At three quarters the forces of ice are off by 2e-3.
inline double wave_number_for(double spacing) { return std::numbers::pi / (1.5 * spacing); }

/// The short waves of an optimised pseudopotential cancel only in its own potential, so a cruder functional would
/// misjudge the cutoff.
FreeAtom solve_free_atom(const Pseudopotential& pseudopotential, Functional functional);

}  // namespace rholet::detail

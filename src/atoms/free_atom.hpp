// A neutral, spherical pseudo-atom. It gives the first density and the first states, and shows what grid it needs.
#pragma once

#include "atoms/pseudopotential.hpp"

namespace rholet::detail {

struct FreeAtom {
  struct Shell {
    int l = 0;
    double electrons = 0;
    RealVector orbital;  // on the radial mesh, like the density
  };

  std::vector<Shell> shells;
  RealVector density;
  double spacing = 0;  // of a grid that holds its energy and forces to the default accuracy
  double reach = 0;    // a wall at this distance hardly changes its energy
};

FreeAtom solve_free_atom(const Pseudopotential& pseudopotential);

}  // namespace rholet::detail

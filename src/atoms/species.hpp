#pragma once

#include "atoms/free_atom.hpp"
#include "rholet/atoms/atoms.hpp"

namespace rholet::detail {

/// The functions radial(r) r^l Y_lm, for every m.
struct Multiplet {
  int l = 0;
  double weight = 0;  // of a projector; the electrons of a shell
  RadialFunction radial;
};

/// A pseudopotential with its free atom.
struct Element {
  Pseudopotential pseudopotential;
  FreeAtom atom = solve_free_atom(pseudopotential);
};

using Elements = std::map<int, std::shared_ptr<const Element>>;

/// Throws InputError for an element that has no pseudopotential.
Elements elements_of(const AtomicStructure& structure, const Pseudopotentials& given);

/// An element's functions, filtered to a grid. The ion's charge is a Gaussian, and `short_range` is what its potential
/// leaves of the local pseudopotential.
struct Species {
  Species(const Element& element, double spacing);

  double valence;
  RadialFunction ion_charge, short_range, core, density;
  std::vector<Multiplet> projectors, orbitals;
};

/// The standard deviation of the ions' Gaussians. Their spectrum is down to 1e-5 at the limit of the grid.
inline double ion_width(double spacing) { return 1.5 * spacing; }

}  // namespace rholet::detail

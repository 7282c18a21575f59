#pragma once

#include <mutex>

#include "dft/atoms/free_atom.hpp"
#include "rholet/atoms/atoms.hpp"

namespace rholet::detail {

/// The functions radial(r) r^l Y_lm, for every m.
struct Multiplet {
  int l = 0;
  double weight = 0;  // of a beta function; the electrons of a shell
  RadialFunction radial;
};

/// A pseudopotential with its free atom.
struct Element {
  Pseudopotential pseudopotential;
  FreeAtom atom;
};

using Elements = std::map<int, std::shared_ptr<const Element>>;

/// An element that is not `given` takes the built-in pseudopotential. Throws InputError if it has none.
Elements elements_of(const AtomicStructure& structure, const Pseudopotentials& given, Functional functional);

/// An element's functions, filtered to a grid. The ion's charge is a Gaussian, and `short_range` is what its potential
/// leaves of the local pseudopotential.
struct Species {
  Species(std::shared_ptr<const Element> given, double spacing);

  /// These are filtered on first use, as only states on the grid need them.
  [[nodiscard]] const std::vector<Multiplet>& betas() const { return multiplets().betas; }
  [[nodiscard]] const std::vector<Multiplet>& orbitals() const { return multiplets().orbitals; }
  /// Without their tails, and with the low empty shells.
  [[nodiscard]] const std::vector<Multiplet>& confined_orbitals() const { return multiplets().confined_orbitals; }

  std::shared_ptr<const Element> element;
  double valence;
  double ion_width;  // the standard deviation of the Gaussian
  RadialFunction ion_charge, short_range, core, density;

 private:
  struct Multiplets {
    std::vector<Multiplet> betas, orbitals, confined_orbitals;
  };
  const Multiplets& multiplets() const;

  double spacing_;
  mutable std::once_flag filtered_;
  mutable Multiplets multiplets_;
};

/// The same functions as waves, each over k^l and up to a wave number.
struct FormFactors {
  FormFactors(const Element& element, double reach);

  std::vector<Multiplet> betas, orbitals;
};

/// What a calculation keeps of its elements, by atomic number.
using SpeciesTable = std::map<int, std::shared_ptr<const Species>>;
SpeciesTable species_of(const Elements& elements, double spacing);

}  // namespace rholet::detail

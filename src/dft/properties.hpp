// What chemists read from a density.
#pragma once

#include "dft/system.hpp"

namespace rholet::detail::dft {

/// The integral of each column of `fields` over each atom, which takes its free density's share of every point
/// (Hirshfeld, Theor. Chim. Acta 44, 129). There is a row for each atom.
Dense<double> hirshfeld_integrals(const System& system, const SpinFields& fields);

/// Of the ions and the electrons of a molecule, about the origin.
Point dipole_of(const AtomsOnGrid& atoms, const RealVector& density);

}  // namespace rholet::detail::dft

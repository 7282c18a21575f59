// Electrons in a few local functions for each atom, at Gamma and in order N.
#pragma once

#include "dft/electrons.hpp"

namespace rholet::detail::dft {

struct LocalOptions {
  int order = 16;                     // of the differences
  Method method = Method::automatic;  // for the small pencil
  double other_bytes = 0;             // that the calculation holds beside them
};

/// About what they need beside the fields, at the default tolerance.
double least_local_bytes(const AtomsOnGrid& atoms);

struct LocalStart {
  std::unique_ptr<Electrons> electrons;
  /// Without a gap: the density of the first spin's states near mu, with the weights 4 f (1 - f).
  RealVector open_density;
  double gap = 0;  // of the first spin, in the atoms' orbitals
};

/// The atoms' grid has whole bricks, and `potential` is that of the first cycle. Without a temperature the electrons
/// take a small one if they find no gap.
LocalStart local_functions(const std::shared_ptr<const AtomsOnGrid>& atoms, const Occupancy& occupancy,
                           const SpinFields& potential, const LocalOptions& options, Context& context);

/// From channel_records(), with one for each spin. Null if the atoms have other orbitals than they had then.
std::unique_ptr<Electrons> saved_local_functions(const std::shared_ptr<const AtomsOnGrid>& atoms,
                                                 const Occupancy& occupancy, const std::vector<Record>& channels,
                                                 const LocalOptions& options);

}  // namespace rholet::detail::dft

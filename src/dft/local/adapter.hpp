// The atoms as the solver sees them: their beta functions as a term of a grid's H, which brings the local functions
// along.
#pragma once

#include "dft/atoms/atoms_on_grid.hpp"

namespace rholet::detail::dft {

/// The atoms' grid must be rectangular. The beta functions are sampled on first use.
std::shared_ptr<const NonlocalTerm> beta_term(std::shared_ptr<const AtomsOnGrid> atoms);

}  // namespace rholet::detail::dft

// The atoms as the solver sees them: their projectors as a term of a grid's H, which brings the local functions along.
#pragma once

#include "atoms/atoms_on_grid.hpp"

namespace rholet::detail::dft {

/// The atoms' grid must be rectangular. The projectors are sampled on first use.
std::shared_ptr<const NonlocalTerm> projector_term(std::shared_ptr<const AtomsOnGrid> atoms);

}  // namespace rholet::detail::dft

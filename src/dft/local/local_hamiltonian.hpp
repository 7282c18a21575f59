// The kinetic term and the local potential on tiled functions, each of which fills a box. The kinetic term is a sum of
// one matrix for each axis, so both it and its inverse are products of small dense matrices with the box.
#pragma once

#include "dft/local/tiled_functions.hpp"

namespace rholet::detail {

/// (K + V) F, on the groups' `regions` and on the tiles beside their faces.
template <class Real>
TiledFunctions<Real> local_images(const GridHamiltonian& grid, const std::vector<Region>& regions,
                                  const TiledFunctions<Real>& functions);

/// Multiplies each function g by (K + offset)^-1, with walls around its region, in the eigenvectors of each axis. Where
/// a tile has lower orders than the others in its plane, that is only approximate. Returns the sum of g^T (K +
/// offset)^-1 g.
template <class Real>
double precondition(const GridHamiltonian& grid, const std::vector<Region>& regions, double offset,
                    TiledFunctions<Real>& functions);

}  // namespace rholet::detail

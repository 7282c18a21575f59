// Many counts of eigenvalues at once, for searches in the spectrum of a band.
#pragma once

#include <vector>

#include "algebra/matrix/band/hermitian_band.hpp"

namespace rholet::detail {

/// How many levels one thread can count in about the time of one.
template <class Scalar>
int levels_at_once(const BandPencil<Scalar>& pencil);

/// The number of eigenvalues below each level. `rests`, if given, has room for inertia_at()'s `rest` at each.
template <class Scalar>
std::vector<Index> counts_below(const BandPencil<Scalar>& pencil, const std::vector<double>& levels,
                                Band<Scalar>* rests = nullptr);

}  // namespace rholet::detail

// Derivatives and interpolation of order 16 on a grid. Unlike Fourier's, they do not ring far into a vacuum.
#pragma once

#include "dft/domain.hpp"

namespace rholet::detail::dft {

/// By the index along an axis. It is antisymmetric, so a potential is the exact derivative of its energy.
SpinFields derivative(const CellGrid& grid, int axis, const SpinFields& fields);

/// The fields half a step further along every axis. The other `direction`, of 1 and -1, gives the transpose.
SpinFields at_cell_corners(const CellGrid& grid, Index direction, const SpinFields& fields);

}  // namespace rholet::detail::dft

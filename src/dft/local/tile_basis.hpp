// Between the values of functions at a tile's points and their multiwavelet coefficients there.
#pragma once

#include "base/core/dense_product.hpp"
#include "dft/local/tiling.hpp"

namespace rholet::detail {

/// `coefficients` has a column for each function. The result has a row for each, and a column for each point.
template <class Real>
Dense<Real> values_in_tile(const Tiling& tiling, Index tile, const DenseView<Real>& coefficients);

/// The adjoint of that. It drops the wavelets beyond the tile's orders.
template <class Real>
Dense<Real> coefficients_in_tile(const Tiling& tiling, Index tile, Dense<Real> values);

}  // namespace rholet::detail

#include "dft/local/tile_basis.hpp"

#include "base/core/dense_product.hpp"

namespace rholet::detail {

// Each pass takes the fastest index and makes it the slowest, or the reverse. So it is one product for all functions.

template <class Real>
Dense<Real> values_in_tile(const Tiling& tiling, Index tile, const DenseView<Real>& coefficients) {
  const Triple sides = tiling.shape(tile);
  const Triple& orders = tiling.orders(tile);
  Dense<Real> values;
  const Real* data = coefficients.data();
  for (Index a = 2, size = coefficients.size(); a >= 0; --a, size = values.size(), data = values.data()) {
    const Dense<Real> basis = tiling.polynomials(sides[a]).leftCols(orders[a]).transpose().template cast<Real>();
    values = dense_product<Real>(Dense<Real>::Map(data, orders[a], size / orders[a]), basis, Adjoint::left);
  }
  values.resize(coefficients.cols(), volume(sides));
  return values;
}

template <class Real>
Dense<Real> coefficients_in_tile(const Tiling& tiling, Index tile, Dense<Real> values) {
  const Triple sides = tiling.shape(tile);
  const Triple& orders = tiling.orders(tile);
  const Index count = values.rows();
  for (int a = 0; a < 3; ++a) {
    const Dense<Real> basis = tiling.polynomials(sides[a]).leftCols(orders[a]).transpose().template cast<Real>();
    values =
        dense_product<Real>(basis, Dense<Real>::Map(values.data(), values.size() / sides[a], sides[a]), Adjoint::right);
  }
  values.resize(volume(orders), count);
  return values;
}

#define RHOLET_INSTANTIATE(Real)                                                     \
  template Dense<Real> values_in_tile(const Tiling&, Index, const DenseView<Real>&); \
  template Dense<Real> coefficients_in_tile(const Tiling&, Index, Dense<Real>);
RHOLET_INSTANTIATE(float)
RHOLET_INSTANTIATE(double)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail

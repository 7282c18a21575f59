// What the factorisations of a band share. None of them pivots.
#pragma once

#include "algebra/matrix/band/band.hpp"
#include "base/kernels/vectorised.hpp"

namespace rholet::detail {

/// Fill between the two halves of a folded ring decays into subnormal numbers, which are slow on most processors.
template <class Value>
Value flushed(Value value) {
  return std::abs(std::real(value)) + std::abs(std::imag(value)) < 1e-140 ? Value{} : value;
}

/// Calls work(width) with the width as a compile-time constant for the stencils' bands, so that loops unroll.
template <class Work>
auto with_width(Index width, Work work) {
  switch (width) {
    case 3:
      return work(std::integral_constant<Index, 3>{});
    case 6:
      return work(std::integral_constant<Index, 6>{});
    default:
      return work(width);
  }
}

/// Writes column j of the lower band of H - z S, or of its transpose.
template <class Scalar, class Value, class Shift, class Width>
[[gnu::always_inline]] inline void load_column(const BandPencil<Scalar>& pencil, Shift z, Index j, Width b,
                                               bool transposed, Value* out) {
  const auto entry = [&](const Band<Scalar>& band, Index k) { return transposed ? conjugate(band(k, j)) : band(k, j); };
  for (Index k = 0; k <= b; ++k) out[k] = entry(pencil.hamiltonian, k);
  if (!pencil.has_overlap()) {
    out[0] -= z;
    return;
  }
  for (Index k = 0; k <= b; ++k) out[k] -= z * entry(pencil.overlap, k);
}

/// The Schur update of the `b` columns after a pivot column: A(r, c) -= lower[r] upper(c).
template <class Value, class Width, class Upper>
[[gnu::always_inline]] inline void update_following(Value* __restrict following, const Value* __restrict lower, Width b,
                                                    Upper upper) {
  for (Index c = 1; c <= b; ++c, following += b + 1) {
    const Value factor = upper(c);
    for (Index r = c; r <= b; ++r) following[r - c] -= lower[r] * factor;
  }
}

}  // namespace rholet::detail

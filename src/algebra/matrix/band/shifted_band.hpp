// A band at a complex shift: selected inversion, and solves.
#pragma once

#include "algebra/matrix/band/band.hpp"

namespace rholet::detail {

template <class Scalar>
struct SelectedInverse {
  Band<Scalar> hermitian_part;       // (G + G^H) / 2, on `width` diagonals below the main one
  double log_determinant = 0;        // ln |det(H - z S)|
  double residual = 0;               // ||diag((H - z S) G) - 1||, which shows what small pivots have cost
  Band<Scalar> imaginary_part = {};  // (G - G^H) / 2i; a band's inverse leaves it out
};

/// Entries of G = (H - z S)^-1 near the diagonal, by Takahashi's recurrence, in O(n bandwidth width).
/// `width` is at least the bandwidth. Off the real axis no pivot vanishes, as Im(H - z S) is definite.
template <class Scalar>
SelectedInverse<Scalar> selected_inverse(const BandPencil<Scalar>& pencil, Complex z, Index width);

/// H - z S = L D U without pivoting, for vectors in the pencil's order.
template <class Scalar>
class ShiftedBand {
 public:
  ShiftedBand(const BandPencil<Scalar>& pencil, Complex z);
  /// (H - z S)^-1 vectors, or the same with the transpose.
  [[nodiscard]] Vectors<Complex> solve(Vectors<Complex> vectors, bool transposed) const;

 private:
  Band<Complex> lower_, upper_;  // the second is empty for a real pencil
};

/// (H - z S) vectors, or the same with the transpose, in the pencil's order.
template <class Scalar>
Vectors<Complex> shifted_times(const BandPencil<Scalar>& pencil, Complex z, const Vectors<Complex>& vectors,
                               bool transposed);

}  // namespace rholet::detail

// A pencil whose entries lie near the diagonal.
#pragma once

#include "algebra/matrix/ordering.hpp"
#include "algebra/matrix/sparse.hpp"

namespace rholet::detail {

/// The lower band of a square matrix: band(k, j) = A(j + k, j), and zero past the last row.
template <class Scalar>
using Band = Dense<Scalar>;

/// A Hermitian pencil in a narrow order.
template <class Scalar>
struct BandPencil {
  Ordering order;
  Band<Scalar> hamiltonian;
  Band<Scalar> overlap;  // empty for the identity

  [[nodiscard]] Index size() const { return hamiltonian.cols(); }
  [[nodiscard]] Index bandwidth() const { return hamiltonian.rows() - 1; }
  [[nodiscard]] bool has_overlap() const { return overlap.size() > 0; }
  /// Of the diagonal of S.
  [[nodiscard]] double mean_overlap() const { return has_overlap() ? overlap.row(0).real().mean() : 1; }
  [[nodiscard]] double hamiltonian_norm() const { return hamiltonian.norm(); }
  /// Small pivots cannot upset the counts of a tridiagonal matrix, and elsewhere they round by about
  /// epsilon ||H||^2 over the level's distance from the spectrum. Whether that may pass `accuracy`.
  [[nodiscard]] bool may_miscount(double scale, double distance, double accuracy) const {
    return bandwidth() > 1 && 100 * epsilon * square(scale) > accuracy * distance;
  }
};

template <class Scalar>
BandPencil<Scalar> band_pencil(const Pencil<Scalar>& pencil, BandOrdering ordering);

}  // namespace rholet::detail

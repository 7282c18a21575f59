// Band matrices: factorisation without pivoting, inertia, solves and selected inversion.
#pragma once

#include <functional>
#include <optional>

#include "matrix/ordering.hpp"
#include "matrix/sparse.hpp"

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

struct Inertia {
  Index below = 0;
  double rounding = 0;  // the count is exact for a matrix about this close to H; small pivots make it grow
};

/// The number of eigenvalues below `level`, by Sylvester's law from the signs of the pivots of H - level S.
/// It keeps only a moving window of the factor. If `rest` is given, the last bandwidth() rows are not eliminated, and
/// it gets their Schur complement.
template <class Scalar>
Inertia inertia_at(const BandPencil<Scalar>& pencil, double level, Band<Scalar>* rest = nullptr);

/// H - shift S = L D L^H for a real shift.
template <class Scalar>
class BandSolver {
 public:
  /// `rest` is as in inertia_at().
  BandSolver(const BandPencil<Scalar>& pencil, double shift, Band<Scalar>* rest = nullptr);
  /// (H - shift S)^-1 vectors, in the order from before the pencil's. Between the two substitutions solve_rest(vectors)
  /// must solve for the rows that were not eliminated, in place.
  [[nodiscard]] Vectors<Scalar> solve(Vectors<Scalar> vectors,
                                      const std::function<void(Vectors<Scalar>&)>& solve_rest = {}) const;
  [[nodiscard]] bool is_positive_definite() const { return factor_.row(0).real().minCoeff() > 0; }

 private:
  Ordering order_;
  Band<Scalar> factor_;  // D in row 0, then the columns of L
};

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

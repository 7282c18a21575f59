// A band at a real shift: its inertia, and solves.
#pragma once

#include <functional>

#include "algebra/matrix/band/band.hpp"

namespace rholet::detail {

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

}  // namespace rholet::detail

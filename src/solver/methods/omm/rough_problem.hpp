// The pencil in coordinates that are only roughly orthonormal. It gives the first orbitals, and the shape of the bands.
#pragma once

#include "algebra/eigen/sketch.hpp"
#include "algebra/matrix/blocks/block_conversion.hpp"
#include "solver/projector/levels/frozen.hpp"

namespace rholet::detail {

/// What steers a minimisation. None of it has to be exact.
struct RoughSpectra {
  Interval gap, energies, overlaps;
};

/// The product with the largest entries of a matrix, or of its adjoint.
template <class Scalar>
Apply<Scalar> roughly(const BlockMatrix<Scalar>& matrix, double row_allowance, bool adjoint = false) {
  return [entries = std::make_shared<const CsrMatrix<Scalar>>(largest_entries(matrix, row_allowance, adjoint))](
             const Vectors<Scalar>& x) { return apply_sparse(*entries, x); };
}

[[noreturn]] void refuse_orbitals(std::string_view reason);

template <class Scalar>
class RoughProblem {
 public:
  using Matrix = BlockMatrix<Scalar>;

  /// Every error is `roughness` times the usual one. Throws ToleranceError if no gap shows.
  RoughProblem(const Matrix& hamiltonian, const Matrix& overlap, const ProjectorRequest& request, double roughness,
               Context& context);

  [[nodiscard]] RoughSpectra spectra() const;
  /// One for each filled state, and nearly orthonormal under S.
  [[nodiscard]] Matrix orbitals(Context& context) const;
  /// The levels next to the gap, with each band moved to its true edge.
  [[nodiscard]] Levels levels(const Freezing& freezing, const Gap& true_gap) const;

 private:
  void find_gap(ProjectorRequest request, Context& context);
  [[nodiscard]] Matrix projector(Context& context) const;

  double roughness_;
  bool is_counted_;
  Matrix y_;                // Y S Y^H is near I
  Matrix hamiltonian_;      // Y (H - origin S) Y^H
  Apply<Scalar> sketched_;  // the same, by its largest entries
  double origin_ = 0;
  Interval overlaps_, bounds_;
  Gap gap_;
};

}  // namespace rholet::detail

// The dense side of SCF: the level-shifted map on P, and its analysis.
#pragma once

#include "algebra/matrix/sparse.hpp"
#include "base/core/lapack.hpp"
#include "models/scf/fixed_point.hpp"

namespace rholet::detail {

constexpr Index largest_dense_scf = 4096;

/// A caller's problem with a whole number of states. Here P is a projector; the caller sees `occupancy` times it.
template <class Scalar>
class DenseScf {
 public:
  /// Throws InputError unless the problem and the filling allow a dense treatment.
  DenseScf(const ScfProblem<Scalar>& problem, const ScfOptions& options, const Context& context);

  /// H for P = (left right^H + right left^H) / 2.
  [[nodiscard]] CsrMatrix<Scalar> hamiltonian(const Dense<Scalar>& left, const Dense<Scalar>& right) const;
  /// H for a P that is laid out as the fixed-point loop holds it.
  [[nodiscard]] CsrMatrix<Scalar> hamiltonian(const RealVector& packed) const;
  [[nodiscard]] RealVector zero() const {
    return RealVector::Zero(problem_.size * problem_.size * (is_complex<Scalar> ? 2 : 1));
  }

  /// The first input, from ScfOptions::guess. A density becomes the P of its Hamiltonian.
  [[nodiscard]] RealVector start(const std::vector<double>& guess) const;

  /// The projector on the lowest states of H(P) - shift S P S.
  [[nodiscard]] Cycle cycle(const RealVector& packed, double shift) const;
  [[nodiscard]] Eigenpairs<Scalar> eigenpairs(const CsrMatrix<Scalar>& hamiltonian) const;
  [[nodiscard]] Index states() const { return states_; }

 private:
  [[nodiscard]] CsrMatrix<Scalar> from_density(const RealVector& density) const;
  [[nodiscard]] CsrMatrix<Scalar> from_matrix(const Dense<Scalar>& matrix) const;

  const ScfProblem<Scalar>& problem_;
  Index states_ = 0;
  double occupancy_ = 1;
  Dense<Scalar> overlap_;  // empty for the identity
};

/// Zeros if there is none. Throws InputError if it has the wrong size.
RealVector checked_guess(const std::vector<double>& guess, Index size);

/// A callback's H in canonical form. Throws InputError if it has the wrong size.
template <class Scalar>
CsrMatrix<Scalar> checked_hamiltonian(CsrMatrix<Scalar> hamiltonian, Index size);

/// The rates at the solution whose Hamiltonian is given. Only products with the derivative of H are used.
template <class Scalar>
ScfAnalysis analyse(const DenseScf<Scalar>& scf, const CsrMatrix<Scalar>& hamiltonian, double shift, Context& context);

}  // namespace rholet::detail

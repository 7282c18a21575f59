// The lowest trace(C^H H C) with C^H S C = I, for local orbitals C in truncated blocks. Every matrix has only as many
// columns as there are filled states, and no inverse of S is needed. docs/theory.md derives it.
#pragma once

#include "solver/methods/omm/rough_problem.hpp"

namespace rholet::detail {

template <class Scalar>
class Minimisation {
 public:
  using Matrix = BlockMatrix<Scalar>;

  /// The orbitals need only be independent, and near the filled states.
  Minimisation(const Matrix& hamiltonian, const Matrix& overlap, Matrix orbitals, const RoughSpectra& spectra,
               Context& context);

  /// Steps until the relative error of C C^H seems to be under `aim`. The outcome has that error and the history.
  Outcome run(double aim, const Pace& pace);
  /// The highest level in the orbitals' span, and the lowest outside it. They overlap if a state was missed. `lumo` is
  /// replaced by that state, and may hold a guess at it.
  [[nodiscard]] Gap edges(Vectors<Scalar>& lumo) const;

  [[nodiscard]] const Matrix& orbitals() const { return c_; }
  /// Y^H Y is near (H - shift S)^-1, for a shift under every level.
  [[nodiscard]] const Matrix& preconditioner() const { return y_; }
  [[nodiscard]] double shift() const { return shift_; }
  [[nodiscard]] double lowest_level() const { return filled_.lower; }

 private:
  using Block = Vectors<Scalar>;

  [[nodiscard]] Matrix product(const Matrix& left, const Matrix& right, ProductTerms<Matrix> terms) const;
  [[nodiscard]] Block precondition(const Block& x) const { return y_.apply(y_.apply(x), true); }
  [[nodiscard]] double states() const { return as_real(c_.layout().columns); }
  [[nodiscard]] double size_of(const Block& images) const { return images.norm() / std::sqrt(as_real(probes_.cols())); }
  /// The relative change of P when C changes by this norm.
  [[nodiscard]] double change_of_p(double norm) const { return std::numbers::sqrt2 * norm / c_.norm(); }

  void orthonormalise();
  void prepare(const Matrix& hamiltonian);
  [[nodiscard]] double first_step_size() const;
  [[nodiscard]] Matrix residual(double noise);
  [[nodiscard]] Matrix preconditioned(const Matrix& residual) const;
  struct Descent {
    Matrix step;
    double size = 0;  // of its part outside the orbitals' span
  };
  [[nodiscard]] Descent best_step(const Matrix& residual, const Matrix& direction, const Matrix* before) const;
  void advance(const Matrix& step, double noise);

  Context& context_;
  RoughSpectra spectra_;
  Matrix c_, s_;
  Matrix h_;  // H - origin S
  Apply<Scalar> rough_h_,
      rough_s_;  // H - level S, with the level in the gap, and S, to a few percent in every direction
  Matrix y_;
  Block probes_;  // in the orbitals' space
  Interval filled_;
  double origin_ = 0, spread_ = 0;  // the mean of the filled levels, and their standard deviation
  double shift_ = 0, gain_ = 0;     // of the preconditioner; the gain is the root mean square of its eigenvalues
  Matrix sc_, defect_, levels_;     // S C, C^H S C - I and C^H (H - origin S) C, before the last step
};

}  // namespace rholet::detail

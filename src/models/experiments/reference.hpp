// The P that the rows of a comparison are measured against.
#pragma once

#include "solver/solve/driver.hpp"

namespace rholet::detail {

template <class Scalar>
class Reference {
 public:
  /// To `tolerance` or, if rounding forbids that, to 100 times it. Throws InputError if no state is filled.
  Reference(const Job<Scalar>& job, double tolerance);

  [[nodiscard]] Method method() const { return method_; }
  [[nodiscard]] const Outcome& outcome() const { return outcome_; }
  [[nodiscard]] double states() const { return std::round(density_.sum()); }
  [[nodiscard]] Vectors<Scalar> apply(const Vectors<Scalar>& vectors) const { return matrix_->apply(vectors); }
  /// Columns whose outer products add up to P^2, on average.
  [[nodiscard]] const Vectors<Scalar>& images() const { return images_; }

  /// These are relative.
  [[nodiscard]] double density_error(const RealVector& density) const {
    return (density - density_).norm() / density_.norm();
  }
  [[nodiscard]] double matrix_error(const Apply<Scalar>& matrix) const;

 private:
  /// Of a Hermitian matrix, from its product with the probes.
  [[nodiscard]] double norm_from(const Vectors<Scalar>& images) const;

  Method method_;
  Outcome outcome_;
  RealVector density_;
  Store<Scalar> matrix_;
  Index exact_ = 0;  // the first probes are orthonormal filled states, and the others are random beside them
  Vectors<Scalar> probes_, images_;
};

}  // namespace rholet::detail

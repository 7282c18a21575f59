// S^-1 on a few vectors, to a known accuracy and at a known cost.
#pragma once

#include "algebra/eigen/overlap_spectrum.hpp"

namespace rholet::detail {

/// A matrix by its action, with the cost of one column in flops of a large dgemm.
template <class Scalar>
struct Operation {
  Apply<Scalar> apply = {};
  double cost = 0;
  /// A sparser copy, whose rows are cut by about this 2-norm. Empty if there is none.
  std::function<Operation(double)> truncate = {};

  [[nodiscard]] Operation roughly(double row_allowance) const { return truncate ? truncate(row_allowance) : *this; }
};

/// What the sums and copies around a product cost for each entry of a vector; they run at the speed of memory.
constexpr double vector_entry_cost = 400;

template <class Scalar>
class OverlapInverse {
 public:
  /// `overlap` is empty for the identity. The `preconditioner`, an approximate S^-1, may be empty too, and is tested
  /// before it is used.
  OverlapInverse(RowShare rows, Operation<Scalar> overlap, Operation<Scalar> preconditioner);

  /// With a relative error of `accuracy` in every direction. Its cost is infinite if that cannot be assured.
  [[nodiscard]] Operation<Scalar> to_accuracy(double accuracy) const;
  /// About the least and the largest eigenvalue of S.
  [[nodiscard]] Interval spectrum() const { return {spectrum_.least, spectrum_.largest}; }

  /// S to a few percent of its least eigenvalue.
  [[nodiscard]] const Operation<Scalar>& rough_overlap() const { return rough_overlap_; }

 private:
  RowShare rows_;
  Operation<Scalar> overlap_, rough_overlap_, preconditioner_;
  OverlapSpectrum spectrum_{1, 1, true, 1};
};

}  // namespace rholet::detail

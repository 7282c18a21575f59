#pragma once

#include "base/core/dense.hpp"

namespace rholet::detail {

/// A = left right^H. After compression `right` is orthonormal, and the columns of `left` are orthogonal, with the
/// singular values as their norms.
template <class Scalar>
struct LowRank {
  Dense<Scalar> left, right;

  [[nodiscard]] Index rank() const { return left.cols(); }
  [[nodiscard]] double stored() const { return as_real(left.size() + right.size()); }
  static LowRank zero(Index rows, Index columns) { return {Dense<Scalar>(rows, 0), Dense<Scalar>(columns, 0)}; }

  /// A += more_left more_right^H
  void append(const Eigen::Ref<const Dense<Scalar>>& more_left, const Eigen::Ref<const Dense<Scalar>>& more_right);
};

/// What compression has dropped and cost so far.
struct Tally {
  double squared_error = 0, flops = 0;

  Tally& operator+=(const Tally& other) {
    squared_error += other.squared_error;
    flops += other.flops;
    return *this;
  }
};

/// The truncated SVD that drops singular values while their squares sum to at most `droppable`, and any at the level
/// of rounding.
template <class Scalar>
LowRank<Scalar> compressed(const Dense<Scalar>& matrix, double droppable, Tally& tally);
template <class Scalar>
LowRank<Scalar> compressed(LowRank<Scalar> matrix, double droppable, Tally& tally);

}  // namespace rholet::detail

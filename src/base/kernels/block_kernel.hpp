#pragma once

#include "base/core/dense.hpp"
#include "base/kernels/batch_kernel.hpp"
#include "base/kernels/block_sum.hpp"

namespace rholet::detail {

/// Sums of block products, by real kernels. A complex block is read as a real 2b x b matrix of interleaved parts.
template <class Scalar>
class BlockKernel {
 public:
  BlockKernel(int block, KernelKind kind);

  /// The scratch scalars that one left block needs. There must be as many again after the last one.
  [[nodiscard]] Index left_size() const { return Index{block_} * block_ * (is_complex<Scalar> ? 3 : 1); }

  /// A left block, or its conjugate transpose, as evaluate() reads it: in `scratch`, or where it is.
  const double* prepare_left(const Scalar* values, bool mirrored, Scalar* scratch) const;

  /// Returns the result's sum of squares. `scratch` holds left_size() scalars.
  double evaluate(const BlockSum& sum, Lookahead& lookahead, Scalar* scratch) const;

 private:
  /// Adds the products to `out`, or overwrites it.
  void accumulate(const BlockSum& sum, bool overwrite, Scalar* scratch) const;

  int block_;
  bool wide_;
  BatchKernel plain_, mirrored_;
};

/// What multiplies real blocks of the usual size on this processor, in words.
std::string describe_block_kernel();

}  // namespace rholet::detail

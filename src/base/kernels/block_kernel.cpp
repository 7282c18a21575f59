#include "base/kernels/block_kernel.hpp"

#include <algorithm>
#include <utility>

#include "base/kernels/block_arithmetic.hpp"
#include "base/kernels/wide_kernel.hpp"

namespace rholet::detail {

template <class Scalar>
BlockKernel<Scalar>::BlockKernel(int block, KernelKind kind)
    : block_(block),
      wide_(kind == KernelKind::fastest && !is_complex<Scalar> && block == block_side && wide_kernel::is_available()),
      plain_(parts<Scalar> * block, block, parts<Scalar> * block, false, kind),
      mirrored_(parts<Scalar> * block, parts<Scalar> * block, block, true, kind) {}

/// A complex A is followed by its columns interleaved with those of iA, because A B = A Re(B) + (iA) Im(B).
template <class Scalar>
const double* BlockKernel<Scalar>::prepare_left(const Scalar* values, bool mirrored, Scalar* scratch) const {
  if constexpr (!is_complex<Scalar>) {
    if (wide_) {
      wide_kernel::pack_left(values, mirrored, scratch);
      return scratch;
    }
  }
  if (mirrored) copy_adjoint(std::exchange(values, scratch), scratch, block_);
  if constexpr (is_complex<Scalar>) {
    const Index area = Index{block_} * block_;
    if (!mirrored) std::copy_n(std::exchange(values, scratch), area, scratch);
    for (Index k = 0; k < block_; ++k) {
      for (Index i = 0; i < block_; ++i) {
        const Complex value = scratch[i + k * block_];
        scratch[area + i + 2 * k * block_] = value;
        scratch[area + i + (2 * k + 1) * block_] = {-value.imag(), value.real()};
      }
    }
  }
  return reinterpret_cast<const double*>(values);
}

template <class Scalar>
double BlockKernel<Scalar>::evaluate(const BlockSum& sum, Lookahead& lookahead, Scalar* scratch) const {
  if (wide_) return wide_kernel::evaluate(sum, lookahead);
  const Index count = Index{block_} * block_ * parts<Scalar>;
  if (sum.addend != nullptr) block_add(sum.addend_scale / sum.scale, sum.addend, sum.out, count, true);
  accumulate(sum, sum.addend == nullptr, scratch);
  return sum.scale == 1 ? block_dot(sum.out, sum.out, count) : block_rescale(sum.scale, sum.out, count);
}

template <class Scalar>
void BlockKernel<Scalar>::accumulate(const BlockSum& sum, bool overwrite, [[maybe_unused]] Scalar* scratch) const {
  const int turned = sum.count - sum.plain;
  if constexpr (is_complex<Scalar>) {
    const Index area = Index{block_} * block_;
    auto* out = reinterpret_cast<Complex*>(sum.out);
    if (overwrite) std::fill_n(out, area, Complex{});
    for (int t = 0; t < sum.plain; ++t) sum.lefts[t] += 2 * area;
    plain_(sum.lefts, sum.rights, sum.plain, sum.out);
    if (turned == 0) return;
    // The columns of scratch alternate between A Re(B)^T and A Im(B)^T.
    mirrored_(sum.lefts + sum.plain, sum.rights + sum.plain, turned, reinterpret_cast<double*>(scratch), true);
    for (Index j = 0; j < block_; ++j) {
      for (Index i = 0; i < block_; ++i) {
        const Complex imaginary = scratch[i + (2 * j + 1) * block_];
        out[i + j * block_] += scratch[i + 2 * j * block_] + Complex(imaginary.imag(), -imaginary.real());
      }
    }
  } else {
    plain_(sum.lefts, sum.rights, sum.plain, sum.out, overwrite);
    mirrored_(sum.lefts + sum.plain, sum.rights + sum.plain, turned, sum.out, overwrite && sum.plain == 0);
  }
}

std::string describe_block_kernel() {
  return (wide_kernel::is_available() ? "our own for real blocks on AVX-512, else " : "") + BatchKernel::describe();
}

template class BlockKernel<double>;
template class BlockKernel<Complex>;

}  // namespace rholet::detail

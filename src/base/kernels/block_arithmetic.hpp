// Arithmetic on single blocks, whose side is a multiple of 4.
#pragma once

#include "base/core/dense.hpp"
#include "base/kernels/block_size.hpp"

namespace rholet::detail {

/// Factors are real, so a complex block is treated as twice as many real numbers.
template <class Scalar>
constexpr int parts = is_complex<Scalar> ? 2 : 1;

/// Asks for the cache lines of a block that will soon be read.
template <class Number>
void prefetch_block(const Number* values, Index count) {
  constexpr Index line = 64 / sizeof(Number);
  for (Index k = 0; k < count; k += line) __builtin_prefetch(values + k);
}

/// The sum of x[i] y[i] over the real and imaginary parts of a block.
template <class Scalar>
double block_dot(const Scalar* x, const Scalar* y, Index area);

/// The squared Frobenius norm of x - y.
template <class Scalar>
double block_distance_squared(const Scalar* x, const Scalar* y, Index area);

/// Writes the conjugate transpose of a block.
template <class Scalar>
void copy_adjoint(const Scalar* from, Scalar* to, int block);

/// y += factor x, or y = factor x.
template <class Scalar>
void block_add(double factor, const Scalar* x, Scalar* y, Index area, bool overwrite);

/// y += block x, or y += block^T x, for a real block of block_side.
void add_block_times_vector(const double* block, bool transposed, const double* x, double* y);

/// Scales in place, and returns the new sum of squares.
template <class Scalar>
double block_rescale(double factor, Scalar* x, Index area);

}  // namespace rholet::detail

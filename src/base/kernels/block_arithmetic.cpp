#include "base/kernels/block_arithmetic.hpp"

#include <array>

#include "base/kernels/vectorised.hpp"

namespace rholet::detail {
namespace {

/// What term(i, sum) adds up over the quads of `count` numbers, a multiple of 16, in four independent chains.
template <class Term>
[[gnu::always_inline]] inline double sum_of_quads(Index count, Term term) {
  std::array<Quad, 4> sums{};
  for (Index i = 0; i < count / 4; i += 4) {
#pragma GCC unroll 4
    for (Index k = 0; k < 4; ++k) term(i + k, sums[k]);
  }
  const Quad sum = (sums[0] + sums[1]) + (sums[2] + sums[3]);
  return (sum[0] + sum[1]) + (sum[2] + sum[3]);
}

RHOLET_VECTORISED double dot_parts(const QuadInMemory* x, const QuadInMemory* y, Index count) {
  return sum_of_quads(count, [=](Index i, Quad& sum) { sum += x[i] * y[i]; });
}

RHOLET_VECTORISED double distance_parts(const QuadInMemory* x, const QuadInMemory* y, Index count) {
  return sum_of_quads(count, [=](Index i, Quad& sum) { sum += (x[i] - y[i]) * (x[i] - y[i]); });
}

RHOLET_VECTORISED double rescale_parts(double factor, QuadInMemory* x, Index count) {
  return sum_of_quads(count, [=](Index i, Quad& sum) {
    const Quad scaled = x[i] *= factor;
    sum += scaled * scaled;
  });
}

RHOLET_VECTORISED void add_parts(double factor, const QuadInMemory* x, QuadInMemory* y, Index count, bool overwrite) {
  if (overwrite) {
    for (Index i = 0; i < count / 4; ++i) y[i] = factor * x[i];
  } else {
    for (Index i = 0; i < count / 4; ++i) y[i] += factor * x[i];
  }
}

RHOLET_VECTORISED void transpose_parts(const QuadInMemory* from, QuadInMemory* to, Index side) {
  const Index quads = side / 4;
  for (Index j = 0; j < quads; ++j) {
    for (Index i = 0; i < quads; ++i) {
      const QuadInMemory* in = from + i + j * side;
      QuadInMemory* out = to + j + i * side;
      const Quad even_left = __builtin_shufflevector(in[0], in[quads], 0, 4, 2, 6);
      const Quad odd_left = __builtin_shufflevector(in[0], in[quads], 1, 5, 3, 7);
      const Quad even_right = __builtin_shufflevector(in[2 * quads], in[3 * quads], 0, 4, 2, 6);
      const Quad odd_right = __builtin_shufflevector(in[2 * quads], in[3 * quads], 1, 5, 3, 7);
      out[0] = __builtin_shufflevector(even_left, even_right, 0, 1, 4, 5);
      out[quads] = __builtin_shufflevector(odd_left, odd_right, 0, 1, 4, 5);
      out[2 * quads] = __builtin_shufflevector(even_left, even_right, 2, 3, 6, 7);
      out[3 * quads] = __builtin_shufflevector(odd_left, odd_right, 2, 3, 6, 7);
    }
  }
}

RHOLET_VECTORISED void times_vector(const QuadInMemory* block, bool transposed, const double* x, QuadInMemory* y) {
  constexpr Index quads = block_side / 4;
  if (!transposed) {
    std::array<Quad, 2 * quads> sums{};
#pragma GCC unroll 12
    for (Index k = 0; k < block_side; ++k) {
#pragma GCC unroll 3
      for (Index i = 0; i < quads; ++i) sums[k % 2 * quads + i] += block[k * quads + i] * x[k];
    }
#pragma GCC unroll 3
    for (Index i = 0; i < quads; ++i) y[i] += sums[i] + sums[quads + i];
    return;
  }
  const auto* in = reinterpret_cast<const QuadInMemory*>(x);
#pragma GCC unroll 3
  for (Index j = 0; j < quads; ++j) {
    std::array<Quad, 4> sums{};
#pragma GCC unroll 12
    for (Index k = 0; k < 4 * quads; ++k) sums[k / quads] += block[4 * j * quads + k] * in[k % quads];
    const Quad left =
        __builtin_shufflevector(sums[0], sums[1], 0, 4, 2, 6) + __builtin_shufflevector(sums[0], sums[1], 1, 5, 3, 7);
    const Quad right =
        __builtin_shufflevector(sums[2], sums[3], 0, 4, 2, 6) + __builtin_shufflevector(sums[2], sums[3], 1, 5, 3, 7);
    y[j] += __builtin_shufflevector(left, right, 0, 1, 4, 5) + __builtin_shufflevector(left, right, 2, 3, 6, 7);
  }
}

template <class Scalar>
const QuadInMemory* parts_of(const Scalar* values) {
  return reinterpret_cast<const QuadInMemory*>(values);
}

template <class Scalar>
QuadInMemory* parts_of(Scalar* values) {
  return reinterpret_cast<QuadInMemory*>(values);
}

}  // namespace

template <class Scalar>
double block_dot(const Scalar* x, const Scalar* y, Index area) {
  return vectorised([&] { return dot_parts(parts_of(x), parts_of(y), area * parts<Scalar>); });
}

template <class Scalar>
double block_distance_squared(const Scalar* x, const Scalar* y, Index area) {
  return vectorised([&] { return distance_parts(parts_of(x), parts_of(y), area * parts<Scalar>); });
}

template <class Scalar>
void copy_adjoint(const Scalar* from, Scalar* to, int block) {
  if constexpr (is_complex<Scalar>) {
    Dense<Scalar>::Map(to, block, block) = Dense<Scalar>::Map(from, block, block).adjoint();
  } else {
    vectorised([&] { return transpose_parts(parts_of(from), parts_of(to), block); });
  }
}

template <class Scalar>
void block_add(double factor, const Scalar* x, Scalar* y, Index area, bool overwrite) {
  vectorised([&] { return add_parts(factor, parts_of(x), parts_of(y), area * parts<Scalar>, overwrite); });
}

void add_block_times_vector(const double* block, bool transposed, const double* x, double* y) {
  vectorised([&] { return times_vector(parts_of(block), transposed, x, parts_of(y)); });
}

template <class Scalar>
double block_rescale(double factor, Scalar* x, Index area) {
  return vectorised([&] { return rescale_parts(factor, parts_of(x), area * parts<Scalar>); });
}

#define RHOLET_INSTANTIATE(Scalar)                                                         \
  template double block_dot(const Scalar*, const Scalar*, Index);                          \
  template double block_distance_squared(const Scalar*, const Scalar*, Index);             \
  template void copy_adjoint(const Scalar*, std::add_pointer_t<Scalar>, int);              \
  template void block_add(double, const Scalar*, std::add_pointer_t<Scalar>, Index, bool); \
  template double block_rescale(double, std::add_pointer_t<Scalar>, Index);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail

#pragma once

#include "algebra/matrix/sparse.hpp"
#include "base/core/context.hpp"
#include "base/core/lapack.hpp"
#include "base/core/threads.hpp"

namespace rholet::detail {

/// LAPACK's 32-bit workspace index overflows past this size.
constexpr Index largest_dense = 32000;

/// The matrix, its vectors' workspace and the overlap.
template <class Scalar>
double dense_bytes(Index size) {
  return 4 * sizeof(Scalar) * square(as_real(size));
}

template <class Scalar>
void require_dense(Index size, const Context& context) {
  constexpr const char* advice = "use another method";
  if (size > largest_dense)
    throw InputError("the dense method takes sizes up to 32000, and this is " + std::to_string(size) + "; " + advice);
  context.require_memory(dense_bytes<Scalar>(size), "the dense method", advice);
}

/// Every eigenvalue and the lowest `wanted` vectors, by LAPACK on all of the call's threads.
template <class Scalar>
LowestEigenpairs<Scalar> dense_eigenpairs(const Pencil<Scalar>& pencil, const WantedVectors& wanted, Context& context) {
  context.report(0);
  ChunkReuse::release();
  Dense<Scalar> hamiltonian = dense_from_csr(pencil.hamiltonian);
  Dense<Scalar> overlap = pencil.overlap != nullptr ? dense_from_csr(*pencil.overlap) : Dense<Scalar>();
  std::optional<ParallelBlas> threads;
  if (pencil.size() > 400) threads.emplace();
  return lowest_eigenpairs<Scalar>(std::move(hamiltonian), std::move(overlap), wanted);
}

/// The same in single precision, which takes half the time. None if S is not definite to that precision.
template <class Scalar>
std::optional<LowestEigenpairs<Scalar>> single_precision_eigenpairs(const Pencil<Scalar>& pencil, double norm,
                                                                    const WantedVectors& wanted, Context& context) {
  context.report(0);
  ChunkReuse::release();
  // Entries are scaled into range.
  const auto in_single = [](const CsrMatrix<Scalar>& matrix, double scale) {
    Dense<Single<Scalar>> dense(matrix.size, matrix.size);
    const auto fill_column = [&](Index i) {
      dense.col(i).setZero();
      for_each_entry(matrix, i, [&](Index j, Scalar value) {
        dense(j, i) = static_cast<Single<Scalar>>(conjugate(value) / scale);
      });
      // A Cholesky factor decays exponentially. Noise far under the rounding stops that before the subnormal numbers.
      for (Index j = i + 1; j < matrix.size; ++j)
        dense(j, i) += static_cast<float>(scramble(i * matrix.size + j) >> 40U) * 1e-20F - 8e-14F;
    };
    parallel_for(matrix.size, fill_column, 64);
    return dense;
  };
  auto hamiltonian = in_single(pencil.hamiltonian, norm);
  auto overlap = pencil.overlap != nullptr ? in_single(*pencil.overlap, 1) : Dense<Single<Scalar>>();
  try {
    const ParallelBlas threads;
    auto pairs = lowest_eigenpairs<Scalar>(
        std::move(hamiltonian), std::move(overlap),
        [&](const RealVector& values, double inverse_norm) { return wanted(norm * values, inverse_norm); });
    pairs.values *= norm;
    return pairs;
  } catch (const InputError&) {
    return {};
  }
}

}  // namespace rholet::detail

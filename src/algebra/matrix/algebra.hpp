// What a matrix format must offer for the recursions to run in it.
#pragma once

#include <concepts>

#include "base/core/dense.hpp"
#include "base/core/dense_product.hpp"

namespace rholet::detail {

/// A Hermitian matrix stores, and a Hermitian product computes, one triangle.
enum class Shape { hermitian, general };

/// C = scale op(A) op(B) + addend_scale addend + shift I.
template <class Matrix>
struct ProductTerms {
  double scale = 1;
  const Matrix* addend = nullptr;
  double addend_scale = 0;
  double shift = 0;
  Shape shape = Shape::hermitian;  // the caller vouches that C is Hermitian
  Adjoint adjoint = Adjoint::none;
  double allowance = 0;             // the Frobenius norm that truncation may take from C
  double byte_limit = infinity;     // FillLimit is thrown if C needs more
  bool consumes_right = false;      // B is never read again, so its memory may go to C as the product advances
  const Matrix* pattern = nullptr;  // C is wanted only where this has entries; a format may compute more
};

/// C = scale A + addend_scale addend + shift I, which is Hermitian if its terms are.
template <class Matrix>
struct SumTerms {
  double scale = 1;
  const Matrix* addend = nullptr;
  double addend_scale = 0;
  double shift = 0;
  double allowance = 0;
};

template <class Matrix>
struct Truncated {
  Matrix matrix;
  double error = 0;  // the Frobenius norm of what was left out
  double flops = 0;
};

/// C = scale Z^H M Z + shift I for a Hermitian M, or the same with Z M Z^H on the way back.
struct CongruenceTerms {
  bool is_back = false;
  double scale = 1, shift = 0;
  double half_allowance = 0;  // for the first product, of M with one Z
  double allowance = 0;       // for the second
  double byte_limit = infinity;
};

template <class Matrix>
struct Congruence : Truncated<Matrix> {
  double half_error = 0;  // of the first product, which `error` leaves out
};

/// Matrices are immutable and cheap to copy. Norms, distances and inner products are Frobenius's.
template <class Matrix>
concept RecursionMatrix = std::copyable<Matrix> && requires(const Matrix a, Vectors<typename Matrix::Scalar> x) {
  { multiply(a, a, ProductTerms<Matrix>{}) } -> std::same_as<Truncated<Matrix>>;
  { combine(a, SumTerms<Matrix>{}) } -> std::same_as<Truncated<Matrix>>;
  { distance(a, a) } -> std::same_as<double>;
  { inner_product(a, a) } -> std::same_as<double>;
  { a.apply(x) } -> std::same_as<decltype(x)>;
  { a.apply(x, true) } -> std::same_as<decltype(x)>;  // by the adjoint
  { a.size() } -> std::same_as<Index>;
  { a.trace() } -> std::same_as<double>;
  { a.norm() } -> std::same_as<double>;
  { a.stored() } -> std::same_as<double>;    // numbers held
  { a.bounds() } -> std::same_as<Interval>;  // holds the whole spectrum of a Hermitian matrix
};

template <RecursionMatrix Matrix>
Matrix scaled_and_shifted(const Matrix& matrix, double scale, double shift) {
  return combine(matrix, SumTerms<Matrix>{.scale = scale, .shift = shift}).matrix;
}

}  // namespace rholet::detail

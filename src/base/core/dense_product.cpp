#include "base/core/dense_product.hpp"

#include <algorithm>
#include <array>
#include <tuple>

#include "base/core/blas.hpp"

namespace rholet::detail {
namespace {

template <class Entry>
MatrixPlace<Entry> transposed_place(MatrixPlace<Entry> place) {
  std::swap(place.rows, place.columns);
  std::swap(place.row_step, place.column_step);
  return place;
}

/// The distance between the columns. BLAS checks it even if there is only one.
template <class Entry>
int leading_dimension(const MatrixPlace<Entry>& place) {
  return static_cast<int>(std::max(place.column_step, place.rows));
}

/// A factor as BLAS takes it: an array with contiguous columns, and what is done to that.
template <class Scalar>
struct BlasFactor {
  BlasFactor(const MatrixPlace<const Scalar>& factor, bool is_conjugated) : array(factor) {
    if (factor.row_step != 1 || (is_conjugated && factor.column_step == 1)) {
      array = transposed_place(factor);
      operation = is_conjugated ? "C" : "T";
    } else if (is_conjugated) {  // BLAS conjugates only what it transposes
      array = copy = conjugate_of(factor);
    }
  }

  static Dense<Scalar> conjugate_of(const MatrixPlace<const Scalar>& place) {
    Dense<Scalar> conjugated(place.rows, place.columns);
    for (Index j = 0; j < place.columns; ++j) {
      for (Index i = 0; i < place.rows; ++i)
        conjugated(i, j) = Eigen::numext::conj(place.data[i * place.row_step + j * place.column_step]);
    }
    return conjugated;
  }

  MatrixPlace<const Scalar> array;
  const char* operation = "N";
  Dense<Scalar> copy;
};

}  // namespace

template <class Scalar>
void add_dense_product(MatrixPlace<Scalar> out, const DenseFactor<Scalar>& left, const DenseFactor<Scalar>& right,
                       Adjoint adjoint, double scale) {
  auto first = adjoint == Adjoint::left ? transposed_place(left.place()) : left.place();
  auto second = adjoint == Adjoint::right ? transposed_place(right.place()) : right.place();
  if (!Eigen::NumTraits<Scalar>::IsComplex) adjoint = Adjoint::none;  // nothing is left to conjugate
  if (out.rows == 0 || out.columns == 0 || first.columns == 0) return;
  // BLAS writes columns, so rows are found as (A B)^T = B^T A^T.
  const bool is_turned = out.columns > 1 && (out.rows == 1 || out.row_step != 1);
  if (is_turned) {
    out = transposed_place(out);
    first = transposed_place(std::exchange(second, transposed_place(first)));
  }
  const auto factor = static_cast<Scalar>(static_cast<typename Eigen::NumTraits<Scalar>::Real>(scale));
  const Scalar one = 1;
  const BlasFactor<Scalar> a(first, adjoint == (is_turned ? Adjoint::right : Adjoint::left));
  const bool conjugates_second = adjoint == (is_turned ? Adjoint::left : Adjoint::right);
  const int a_step = leading_dimension(a.array);
  const auto sizes = [](auto... counts) { return std::array{static_cast<int>(counts)...}; };
  if (out.columns == 1) {
    const Dense<Scalar> copy = conjugates_second ? BlasFactor<Scalar>::conjugate_of(second) : Dense<Scalar>();
    if (conjugates_second) second = copy;
    const auto [rows, columns, x_step, out_step] = sizes(a.array.rows, a.array.columns, second.row_step, out.row_step);
    std::get<Gemv<Scalar>*>(std::make_tuple(blas_sgemv, blas_dgemv, blas_cgemv, blas_zgemv))(
        a.operation, &rows, &columns, &factor, a.array.data, &a_step, second.data, &x_step, &one, out.data, &out_step,
        1);
    return;
  }
  const BlasFactor<Scalar> b(second, conjugates_second);
  const auto [rows, columns, depth, b_step, out_step] =
      sizes(out.rows, out.columns, first.columns, leading_dimension(b.array), leading_dimension(out));
  std::get<Gemm<Scalar>*>(std::make_tuple(blas_sgemm, blas_dgemm, blas_cgemm, blas_zgemm))(
      a.operation, b.operation, &rows, &columns, &depth, &factor, a.array.data, &a_step, b.array.data, &b_step, &one,
      out.data, &out_step, 1, 1);
}

template <class Scalar>
void set_dense_product(MatrixPlace<Scalar> out, const DenseFactor<Scalar>& left, const DenseFactor<Scalar>& right,
                       Adjoint adjoint) {
  if (out.rows == 0 || out.columns == 0) return;
  const MatrixPlace<Scalar> lines = out.row_step == 1 ? out : transposed_place(out);
  for (Index j = 0; j < lines.columns; ++j) std::fill_n(lines.data + j * lines.column_step, lines.rows, Scalar{});
  add_dense_product(out, left, right, adjoint);
}

#define RHOLET_INSTANTIATE(Scalar)                                                                             \
  template void add_dense_product(MatrixPlace<Scalar>, const DenseFactor<Scalar>&, const DenseFactor<Scalar>&, \
                                  Adjoint, double);                                                            \
  template void set_dense_product(MatrixPlace<Scalar>, const DenseFactor<Scalar>&, const DenseFactor<Scalar>&, Adjoint);
RHOLET_INSTANTIATE(float)
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(std::complex<float>)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail

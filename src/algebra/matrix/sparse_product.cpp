// A sparse matrix on a few vectors, and a truncated copy of it.
#include <array>

#include <numeric>

#include "algebra/matrix/sparse.hpp"
#include "algebra/matrix/squares_by_size.hpp"
#include "base/core/threads.hpp"
#include "base/kernels/vectorised.hpp"

namespace rholet::detail {
namespace {

/// `width` columns of a row, summed in registers. The entries go in turn to several sums, which do not wait for each
/// other.
template <Index width, class Scalar>
[[gnu::always_inline]] inline void apply_row(const std::int32_t* columns, const Scalar* values, Index entries,
                                             const Scalar* in, Index stride, Scalar* out) {
  constexpr Index chains = width * sizeof(Scalar) <= 64 ? 4 : 2;
  std::array<std::array<Scalar, width>, chains> sums{};
  const auto add = [&](std::array<Scalar, width>& sum, Index entry) {
    const Scalar* row = in + columns[entry] * stride;
#pragma omp simd
    for (Index k = 0; k < width; ++k) sum[k] += values[entry] * row[k];
  };
  Index entry = 0;
  for (; entry + chains <= entries; entry += chains) {
#pragma GCC unroll 4
    for (Index chain = 0; chain < chains; ++chain) add(sums[chain], entry + chain);
  }
  for (; entry < entries; ++entry) add(sums[0], entry);
  for (Index k = 0; k < width; ++k) {
    out[k] = sums[0][k] + sums[1][k];
    if constexpr (chains == 4) out[k] += sums[2][k] + sums[3][k];
  }
}

template <class Scalar>
RHOLET_VECTORISED void apply_rows(const CsrMatrix<Scalar>& matrix, Index begin, Index end, const Scalar* in,
                                  Index count, Scalar* out) {
  for (Index row = begin; row < end; ++row) {
    const Index first = matrix.row_starts[row];
    const Index entries = matrix.row_starts[row + 1] - first;
    const std::int32_t* columns = matrix.columns.data() + first;
    const Scalar* values = matrix.values.data() + first;
    Index k = 0;
    if constexpr (!is_complex<Scalar>) {  // a row of the matrix is then read once for up to 16 columns
      for (; k + 16 <= count; k += 16) apply_row<16>(columns, values, entries, in + k, count, out + row * count + k);
      for (; k + 12 <= count; k += 12) apply_row<12>(columns, values, entries, in + k, count, out + row * count + k);
    }
    for (; k + 8 <= count; k += 8) apply_row<8>(columns, values, entries, in + k, count, out + row * count + k);
    for (; k + 4 <= count; k += 4) apply_row<4>(columns, values, entries, in + k, count, out + row * count + k);
    for (; k + 2 <= count; k += 2) apply_row<2>(columns, values, entries, in + k, count, out + row * count + k);
    if (k < count) apply_row<1>(columns, values, entries, in + k, count, out + row * count + k);
  }
}

}  // namespace

template <class Scalar>
Vectors<Scalar> apply_sparse(const CsrMatrix<Scalar>& matrix, const Vectors<Scalar>& vectors) {
  const Index count = vectors.cols();
  Vectors<Scalar> product(matrix.size, count);
  parallel_ranges(matrix.size, 1 + 50000 * matrix.size / (1 + std::ssize(matrix.values) * count),
                  [&](Index begin, Index end) {
                    vectorised([&] { return apply_rows(matrix, begin, end, vectors.data(), count, product.data()); });
                  });
  return product;
}

template <class Scalar>
CsrMatrix<Scalar> entries_above(const CsrMatrix<Scalar>& matrix, const RealVector& thresholds) {
  const auto for_each_kept = [&](Index row, auto visit) {
    const double own = thresholds[row];
    for_each_entry(matrix, row, [&](Index column, Scalar value) {
      visit(column, value, std::norm(value) >= square(std::min(own, thresholds[column])) ? 1 : 0);
    });
  };
  CsrMatrix<Scalar> kept{matrix.size, std::vector<Index>(matrix.size + 1)};
  const auto count_row = [&](Index row) {
    Index count = 0;
    for_each_kept(row, [&count](Index, Scalar, int stays) { count += stays; });
    kept.row_starts[row + 1] = count;
  };
  parallel_for(matrix.size, count_row, 256);
  std::partial_sum(kept.row_starts.begin(), kept.row_starts.end(), kept.row_starts.begin());
  kept.columns.resize(kept.row_starts.back());
  kept.values.resize(kept.row_starts.back());
  const auto fill_row = [&](Index row) {
    Index next = kept.row_starts[row];
    for_each_kept(row, [&, end = kept.row_starts[row + 1]](Index column, Scalar value, int stays) {
      if (next == end) return;  // else the entry is written, and overwritten unless it stays
      kept.columns[next] = static_cast<std::int32_t>(column);
      kept.values[next] = value;
      next += stays;
    });
  };
  parallel_for(matrix.size, fill_row, 256);
  return kept;
}

template <class Scalar>
double truncation_threshold(const CsrMatrix<Scalar>& matrix, double row_allowance) {
  constexpr Index sampled_rows = 64;
  SquaresBySize squares;
  const Index stride = divide_up(matrix.size, sampled_rows);
  for (Index row = 0; row < matrix.size; row += stride) {
    for_each_entry(matrix, row, [&](Index, Scalar value) { squares.add(std::norm(value)); });
  }

  const double budget = square(row_allowance) * as_real(divide_up(matrix.size, stride));
  return std::min(row_allowance, std::sqrt(squares.least_kept(budget)));
}

#define RHOLET_INSTANTIATE(Scalar)                                                         \
  template Vectors<Scalar> apply_sparse(const CsrMatrix<Scalar>&, const Vectors<Scalar>&); \
  template CsrMatrix<Scalar> entries_above(const CsrMatrix<Scalar>&, const RealVector&);   \
  template double truncation_threshold(const CsrMatrix<Scalar>&, double);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail

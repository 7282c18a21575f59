// The exchange format for sparse matrices.
#pragma once

#include <complex>
#include <cstdint>
#include <limits>
#include <string>
#include <vector>

#include "rholet/core/control.hpp"
#include "rholet/core/error.hpp"

#pragma GCC visibility push(default)
namespace rholet {

/// The most rows that a matrix, or points that a grid, may have.
inline constexpr Index max_size = std::numeric_limits<std::int32_t>::max() - 64;

/// Which entries of a Hermitian matrix are stored.
enum class Triangles {
  both,      ///< All of them. Asymmetry at the level of rounding is averaged away, and more is refused.
  one,       ///< One of each mirrored pair, from either side of the diagonal.
  averaged,  ///< All of them, and the matrix is taken as (A + A^H) / 2, however far A is from Hermitian.
};

/// A square Hermitian matrix in compressed sparse rows, 0-based. `Scalar` is double or std::complex<double>.
/// Input may be unsorted, and duplicates are summed. Output holds both triangles, sorted.
template <class Scalar>
struct CsrMatrix {
  Index size = 0;                          ///< Rows, and columns.
  std::vector<Index> row_starts = {0};     ///< size + 1 offsets into `columns` and `values`.
  std::vector<std::int32_t> columns = {};  ///< The column of each entry.
  std::vector<Scalar> values = {};         ///< The value of each entry.
  Triangles triangles = Triangles::both;   ///< Which entries are stored.
};

/// Copies a caller's arrays, of any integer types, whose indices count from `base` (0 or 1). Throws InputError.
template <class Scalar, class Offset, class Column>
CsrMatrix<Scalar> copy_csr(Index size, const Offset* row_starts, const Column* columns, const Scalar* values,
                           int base = 0, Triangles triangles = Triangles::both) {
  if (base != 0 && base != 1) throw InputError("the index base is " + std::to_string(base) + "; it must be 0 or 1");
  if (size < 0 || size > max_size) throw InputError("the size " + std::to_string(size) + " is out of range");
  if (row_starts == nullptr) throw InputError("the row starts are a null pointer");
  CsrMatrix<Scalar> matrix{.size = size, .row_starts = {}, .triangles = triangles};
  for (Index row = 0; row <= size; ++row) {
    const Index start = static_cast<Index>(row_starts[row]) - base;
    if (row == 0 ? start != 0 : start < matrix.row_starts.back()) {
      throw InputError("the row starts must begin at the index base, " + std::to_string(base) + ", and never fall");
    }
    matrix.row_starts.push_back(start);
  }
  const Index count = matrix.row_starts.back();
  if (count == 0) return matrix;
  if (columns == nullptr || values == nullptr) throw InputError("the columns or the values are a null pointer");
  for (Index entry = 0; entry < count; ++entry) {
    const Index column = static_cast<Index>(columns[entry]) - base;
    if (column < 0 || column >= size) {
      throw InputError("the column index " + std::to_string(columns[entry]) + " is out of range for size " +
                       std::to_string(size) + " and index base " + std::to_string(base));
    }
    matrix.columns.push_back(static_cast<std::int32_t>(column));
  }
  matrix.values.assign(values, values + count);
  return matrix;
}

/// Copies the nonzero entries of a dense matrix, stored row after row. Throws InputError.
template <class Scalar>
CsrMatrix<Scalar> copy_dense(Index size, const Scalar* values) {
  if (size < 0 || size > max_size) throw InputError("the size " + std::to_string(size) + " is out of range");
  if (values == nullptr && size > 0) throw InputError("the values are a null pointer");
  CsrMatrix<Scalar> matrix{.size = size};
  for (Index row = 0; row < size; ++row) {
    for (std::int32_t column = 0; column < size; ++column) {
      if (values[row * size + column] == 0.0) continue;
      matrix.columns.push_back(column);
      matrix.values.push_back(values[row * size + column]);
    }
    matrix.row_starts.push_back(static_cast<Index>(matrix.columns.size()));
  }
  return matrix;
}

}  // namespace rholet
#pragma GCC visibility pop

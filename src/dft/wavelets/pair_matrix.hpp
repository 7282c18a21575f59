// A matrix between two sets of local functions, with a block for each pair of groups whose boxes meet.
#pragma once

#include "dft/wavelets/box.hpp"
#include "rholet/problem/problem.hpp"

namespace rholet::detail::dft {

struct PairMatrix {
  struct Column {
    std::vector<Index> rows;  // ascending
    std::vector<OctetBlock> blocks = {};
  };
  std::vector<Column> columns;
};

/// With blocks of zeros.
PairMatrix pairs_between(const WaveletGrid& grid, const Functions& rows, const Functions& columns);

/// Sets a column to the inner products of its rows' functions with the coefficients in a box.
void set_overlaps(PairMatrix::Column& column, const Functions& functions, const Box& box, const BoxField& field);
/// Adds those functions, with the column as their factors, to the coefficients in a box.
void add_combination(const PairMatrix::Column& column, const Functions& functions, const Box& box, BoxField& field);

/// Adds F A F^T times the coefficients in a box that is the whole grid. `matrix` multiplies by A, for a few columns.
void add_sandwich(const Functions& functions, const std::vector<Index>& firsts,
                  const std::function<Dense<double>(const Dense<double>&)>& matrix, const Box& box, const BoxField& in,
                  BoxField& out);
/// For up to eight columns, with a row for each function.
PairMatrix::Column as_column(const Dense<double>& factors, const std::vector<Index>& firsts);
/// With a block of zeros for every group.
PairMatrix::Column full_column(const Functions& functions);

PairMatrix transposed(const PairMatrix& matrix, Index row_groups);
/// Column j of the product, on the rows of `pattern`.
PairMatrix::Column product_column(const PairMatrix& left, const PairMatrix::Column& right,
                                  const PairMatrix::Column& pattern);

/// The Hermitian part of a square matrix, without the unused lanes. Group k has the rows from firsts[k] to firsts[k +
/// 1].
CsrMatrix<double> as_csr(const PairMatrix& matrix, const std::vector<Index>& firsts);
/// The way back, for `values` in the order of that matrix.
PairMatrix from_csr_values(PairMatrix pattern, const std::vector<Index>& firsts, std::span<const double> values);

}  // namespace rholet::detail::dft

// P = F K F^T of the local functions, as a matrix for the caller and as named arrays.
#pragma once

#include "dft/wavelets/pair_matrix.hpp"
#include "solver/result/matrix_store.hpp"

namespace rholet::detail::dft {

struct CountedFunctions {
  std::shared_ptr<const Functions> groups;
  std::vector<Index> firsts;  // the count of the functions before each group, and that of all
};

Store<double> wavelet_store(std::shared_ptr<const WaveletGrid> grid, CountedFunctions functions,
                            CompressedMatrix<double> kernel);

/// These read the record of such a store, whose `kernel` the caller reads.
CountedFunctions functions_from_record(const Record& record, const WaveletGrid& grid);
Store<double> wavelet_store_from_record(const Record& record, CompressedMatrix<double> kernel);

Dense<double> product_with(const CompressedMatrix<double>& matrix, const Dense<double>& columns);

}  // namespace rholet::detail::dft

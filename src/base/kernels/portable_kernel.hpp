// Sums of small products in double precision, in the compiler's own vectors, for any processor.
#pragma once

#include <cstddef>

namespace rholet::detail::portable_kernel {

/// C (+)= sum_t A_t op(B_t), for packed column-major matrices: C is rows x columns, and A_t is rows x depth.
struct Batch {
  std::ptrdiff_t rows, columns, depth;
  bool transpose_right;
  const double **lefts, **rights;
  int count;
  double* sum;
  bool overwrite;
};

/// The widest registers that this processor has, in bytes.
int widest_register();

/// Uses registers of up to `bytes`. Every processor has those of 16.
void run(const Batch& batch, int bytes);

}  // namespace rholet::detail::portable_kernel

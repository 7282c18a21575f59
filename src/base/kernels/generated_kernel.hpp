// Batch-reduce kernels that LIBXSMM, of version 1 or 2, generates for the processor at hand.
#pragma once

#include <string>

namespace rholet::detail::generated_kernel {

/// The code of one kernel, which lasts as long as the process. It is null without LIBXSMM, on a processor older than
/// AVX2, and where the system forbids generated code.
void* generate(int rows, int columns, int depth, bool transpose_right, bool overwrite);

/// It may change the two lists.
void run(void* code, const double** lefts, const double** rights, unsigned long long count, double* sum);

std::string describe();

}  // namespace rholet::detail::generated_kernel

#pragma once

#include <string>

namespace rholet::detail {

/// Only tests and benchmarks ask for anything but the fastest.
enum class KernelKind { fastest, libxsmm, portable, blas };

/// C += sum_t A_t op(B_t) for small packed column-major real matrices: C is rows x columns, A_t is rows x depth.
/// C stays in registers, in LIBXSMM's batch-reduce kernel or else in the portable one. BLAS takes tall matrices.
class BatchKernel {
 public:
  BatchKernel(int rows, int columns, int depth, bool transpose_right, KernelKind kind = KernelKind::fastest);

  /// An empty batch leaves `sum` alone, even with `overwrite`.
  void operator()(const double** lefts, const double** rights, int count, double* sum, bool overwrite = false) const;

  /// Names the kernel in use.
  static std::string describe();

 private:
  int rows_, columns_, depth_;
  bool transpose_right_, uses_blas_;
  void *adding_ = nullptr, *overwriting_ = nullptr;  // generated code
};

}  // namespace rholet::detail

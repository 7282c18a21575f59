#pragma once

#include <string>

namespace rholet::detail {

/// Only tests and benchmarks ask for anything but the fastest.
enum class KernelKind { fastest, libxsmm, blas };

/// C += sum_t A_t op(B_t) for small packed column-major real matrices: C is rows x columns, A_t is rows x depth.
/// LIBXSMM's batch-reduce kernel keeps C in registers; where it has none for the processor, BLAS does the work.
class BatchKernel {
 public:
  BatchKernel(int rows, int columns, int depth, bool transpose_right, KernelKind kind = KernelKind::fastest);

  /// An empty batch leaves `sum` alone, even with `overwrite`.
  void operator()(const double** lefts, const double** rights, int count, double* sum, bool overwrite = false) const {
    if (count == 0) return;
    const unsigned long long batch = count;
    if (const Generated generated = overwrite ? overwriting_ : adding_) {
      generated(lefts, rights, sum, &batch);
    } else {
      run_blas(lefts, rights, count, sum, overwrite);
    }
  }

  /// Names the kernel in use.
  static std::string describe();

 private:
  using Generated = void (*)(const double**, const double**, double*, const unsigned long long*, ...);

  void run_blas(const double** lefts, const double** rights, int count, double* sum, bool overwrite) const;

  int rows_, columns_, depth_;
  bool transpose_right_;
  Generated adding_ = nullptr, overwriting_ = nullptr;
};

}  // namespace rholet::detail

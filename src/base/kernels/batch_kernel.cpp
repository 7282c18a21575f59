#include "base/kernels/batch_kernel.hpp"

#include "base/core/blas.hpp"
#include "base/kernels/block_size.hpp"
#include "base/kernels/generated_kernel.hpp"
#include "base/kernels/portable_kernel.hpp"

namespace rholet::detail {
namespace {

/// Past this many rows BLAS's packing pays for itself.
constexpr int most_rows_in_registers = 64;

}  // namespace

BatchKernel::BatchKernel(int rows, int columns, int depth, bool transpose_right, KernelKind kind)
    : rows_(rows),
      columns_(columns),
      depth_(depth),
      transpose_right_(transpose_right),
      uses_blas_(kind == KernelKind::blas || rows > most_rows_in_registers) {
  if (uses_blas_ || kind == KernelKind::portable) return;
  adding_ = generated_kernel::generate(rows, columns, depth, transpose_right, false);
  overwriting_ = generated_kernel::generate(rows, columns, depth, transpose_right, true);
}

void BatchKernel::operator()(const double** lefts, const double** rights, int count, double* sum,
                             bool overwrite) const {
  if (count == 0) return;
  if (void* const code = overwrite ? overwriting_ : adding_)
    return generated_kernel::run(code, lefts, rights, count, sum);
  if (!uses_blas_) {
    return portable_kernel::run({rows_, columns_, depth_, transpose_right_, lefts, rights, count, sum, overwrite},
                                portable_kernel::widest_register());
  }
  constexpr double one = 1;
  for (int t = 0; t < count; ++t) {
    const double kept = overwrite && t == 0 ? 0 : 1;
    blas_dgemm("N", transpose_right_ ? "T" : "N", &rows_, &columns_, &depth_, &one, lefts[t], &rows_, rights[t],
               transpose_right_ ? &columns_ : &depth_, &kept, sum, &rows_, 1, 1);
  }
}

std::string BatchKernel::describe() {
  if (BatchKernel(block_side, block_side, block_side, false).adding_ != nullptr) return generated_kernel::describe();
  return "portable, in vectors of " + std::to_string(8 * portable_kernel::widest_register()) + " bits";
}

}  // namespace rholet::detail

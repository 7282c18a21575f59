#include "kernels/batch_kernel.hpp"

#include <cblas.h>
#ifdef RHOLET_HAS_LIBXSMM
#include <libxsmm_cpuid.h>
#include <libxsmm_generator.h>
#include <libxsmm_version.h>
#endif
#include <sys/mman.h>

#include <array>
#include <map>
#include <mutex>

#include "kernels/block_size.hpp"

namespace rholet::detail {
namespace {

#ifdef RHOLET_HAS_LIBXSMM
/// LIBXSMM 1.17 generates batch-reduce kernels from AVX2 up.
bool can_generate() {
  static const bool capable = libxsmm_cpuid() >= LIBXSMM_X86_AVX2;
  return capable;
}

/// The code of one kernel, which lasts as long as the process; null if the system forbids generated code.
/// This calls LIBXSMM's generator and not its dispatcher, which at start-up takes 13 MB and the host's signal handlers.
void* generate(int rows, int columns, int depth, bool transpose_right, bool overwrite) {
  static std::mutex mutex;
  static std::map<std::array<int, 5>, void*> known;
  const std::scoped_lock lock(mutex);
  const auto [place, is_new] = known.try_emplace({rows, columns, depth, transpose_right ? 1 : 0, overwrite ? 1 : 0});
  if (!is_new) return place->second;

  constexpr unsigned capacity = 128U << 10U;
  libxsmm_descriptor_blob blob;
  const int flags = LIBXSMM_GEMM_FLAG_BATCH_REDUCE_ADDRESS | (transpose_right ? LIBXSMM_GEMM_FLAG_TRANS_B : 0);
  const auto* shape =
      libxsmm_dgemm_descriptor_init(&blob, rows, columns, depth, rows, transpose_right ? columns : depth, rows, 1,
                                    overwrite ? 0 : 1, flags, LIBXSMM_GEMM_PREFETCH_NONE);
  libxsmm_generated_code code{};
  code.generated_code = mmap(nullptr, capacity, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (code.generated_code == MAP_FAILED) return nullptr;
  code.buffer_size = capacity;
  code.code_type = 2;  // machine code
  code.arch = libxsmm_cpuid();
  if (shape != nullptr) libxsmm_generator_gemm_kernel(&code, shape);
  if (code.last_error == 0 && code.code_size > 0 &&
      mprotect(code.generated_code, capacity, PROT_READ | PROT_EXEC) == 0) {
    return place->second = code.generated_code;
  }
  munmap(code.generated_code, capacity);
  return nullptr;
}
#endif

}  // namespace

BatchKernel::BatchKernel(int rows, int columns, int depth, bool transpose_right, [[maybe_unused]] KernelKind kind)
    : rows_(rows), columns_(columns), depth_(depth), transpose_right_(transpose_right) {
#ifdef RHOLET_HAS_LIBXSMM
  if (kind == KernelKind::blas || rows > 64 || !can_generate()) return;
  adding_ = reinterpret_cast<Generated>(generate(rows, columns, depth, transpose_right, false));
  overwriting_ = reinterpret_cast<Generated>(generate(rows, columns, depth, transpose_right, true));
#endif
}

void BatchKernel::run_blas(const double** lefts, const double** rights, int count, double* sum, bool overwrite) const {
  for (int t = 0; t < count; ++t) {
    cblas_dgemm(CblasColMajor, CblasNoTrans, transpose_right_ ? CblasTrans : CblasNoTrans, rows_, columns_, depth_, 1,
                lefts[t], rows_, rights[t], transpose_right_ ? columns_ : depth_, overwrite && t == 0 ? 0 : 1, sum,
                rows_);
  }
}

std::string BatchKernel::describe() {
#ifdef RHOLET_HAS_LIBXSMM
  if (BatchKernel(block_side, block_side, block_side, false).adding_ != nullptr) {
    return std::string("LIBXSMM " LIBXSMM_CONFIG_VERSION " batch-reduce, ") +
           (libxsmm_cpuid() >= LIBXSMM_X86_AVX512 ? "AVX-512" : "AVX2");
  }
#endif
  return "BLAS dgemm";
}

}  // namespace rholet::detail

#include "base/kernels/generated_kernel.hpp"

#ifdef RHOLET_HAS_LIBXSMM
#include <sys/mman.h>

#include <array>
#include <cmath>
#include <map>
#include <mutex>

// These come last, as they redefine macros that the standard headers read.
#include <libxsmm_cpuid.h>
#include <libxsmm_generator.h>
#include <libxsmm_version.h>

namespace rholet::detail::generated_kernel {
namespace {

#if LIBXSMM_CONFIG_VERSION_MAJOR >= 2
constexpr int avx512 = LIBXSMM_X86_AVX512_SKX;

const libxsmm_gemm_descriptor* describe_product(libxsmm_descriptor_blob& blob, int rows, int columns, int depth,
                                                int right_rows, int flags, bool overwrite) {
  constexpr libxsmm_datatype real = LIBXSMM_DATATYPE_F64;
  return libxsmm_gemm_descriptor_init(
      &blob, real, real, real, real, rows, columns, depth, rows, right_rows, rows,
      flags | LIBXSMM_GEMM_FLAG_USE_XGEMM_ABI | (overwrite ? LIBXSMM_GEMM_FLAG_BETA_0 : 0), LIBXSMM_GEMM_PREFETCH_NONE);
}
#else
constexpr int avx512 = LIBXSMM_X86_AVX512;

const libxsmm_gemm_descriptor* describe_product(libxsmm_descriptor_blob& blob, int rows, int columns, int depth,
                                                int right_rows, int flags, bool overwrite) {
  return libxsmm_dgemm_descriptor_init(&blob, rows, columns, depth, rows, right_rows, rows, 1, overwrite ? 0 : 1, flags,
                                       LIBXSMM_GEMM_PREFETCH_NONE);
}
#endif

int processor() {
  static const int kind = libxsmm_cpuid();
  return kind;
}

}  // namespace

// This calls LIBXSMM's generator and not its dispatcher, which at start-up takes 13 MB and the host's signal handlers.
void* generate(int rows, int columns, int depth, bool transpose_right, bool overwrite) {
  if (processor() < LIBXSMM_X86_AVX2) return nullptr;
  static std::mutex mutex;
  static std::map<std::array<int, 5>, void*> known;
  const std::scoped_lock lock(mutex);
  const auto [place, is_new] = known.try_emplace({rows, columns, depth, transpose_right ? 1 : 0, overwrite ? 1 : 0});
  if (!is_new) return place->second;

  constexpr unsigned capacity = 128U << 10U;
  libxsmm_descriptor_blob blob;
  const int flags = LIBXSMM_GEMM_FLAG_BATCH_REDUCE_ADDRESS | (transpose_right ? LIBXSMM_GEMM_FLAG_TRANS_B : 0);
  const auto* shape = describe_product(blob, rows, columns, depth, transpose_right ? columns : depth, flags, overwrite);
  libxsmm_generated_code code{};
  code.generated_code = mmap(nullptr, capacity, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (code.generated_code == MAP_FAILED) return nullptr;
  code.buffer_size = capacity;
  code.code_type = 2;  // machine code
  code.arch = processor();
  if (shape != nullptr) libxsmm_generator_gemm_kernel(&code, shape);
  if (code.last_error == 0 && code.code_size > 0 &&
      mprotect(code.generated_code, capacity, PROT_READ | PROT_EXEC) == 0) {
    return place->second = code.generated_code;
  }
  munmap(code.generated_code, capacity);
  return nullptr;
}

// NOLINTNEXTLINE(readability-non-const-parameter): the generated code writes the sum
void run(void* code, const double** lefts, const double** rights, unsigned long long count, double* sum) {
#if LIBXSMM_CONFIG_VERSION_MAJOR >= 2
  libxsmm_gemm_param operands;
  operands.op.tertiary = &count;
  operands.a.primary = lefts;
  operands.b.primary = rights;
  operands.c.primary = sum;
  reinterpret_cast<libxsmm_gemmfunction>(code)(&operands);
#else
  reinterpret_cast<libxsmm_dmmfunction_reducebatch_addr>(code)(lefts, rights, sum, &count);
#endif
}

std::string describe() {
  return std::string("LIBXSMM " LIBXSMM_CONFIG_VERSION " batch-reduce, ") +
         (processor() >= avx512 ? "AVX-512" : "AVX2");
}

}  // namespace rholet::detail::generated_kernel
#else
namespace rholet::detail::generated_kernel {

void* generate(int, int, int, bool, bool) { return nullptr; }
void run(void*, const double**, const double**, unsigned long long, double*) {}
std::string describe() { return "no LIBXSMM"; }

}  // namespace rholet::detail::generated_kernel
#endif

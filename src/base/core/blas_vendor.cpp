#include "base/core/blas_vendor.hpp"

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstdlib>

// NOLINTBEGIN(readability-identifier-naming): the libraries' names
extern "C" {
[[gnu::weak]] int openblas_get_num_threads();
[[gnu::weak]] void openblas_set_num_threads(int);
[[gnu::weak]] int openblas_get_parallel();
[[gnu::weak]] char* openblas_get_config();
[[gnu::weak]] int blas_thread_shutdown_();

[[gnu::weak]] int MKL_Get_Max_Threads();
[[gnu::weak]] void MKL_Set_Num_Threads(int);
[[gnu::weak]] void MKL_Get_Version_String(char*, int);

// BLIS counts in 32 or 64 bits, and the low half of a register serves both.
[[gnu::weak]] int bli_thread_get_num_threads();
[[gnu::weak]] void bli_thread_set_num_threads(std::int64_t);
[[gnu::weak]] const char* bli_info_get_version_str();
}
// NOLINTEND(readability-identifier-naming)

namespace rholet::detail {
namespace {

enum class BlasVendor { openblas, mkl, blis, plain };

/// OpenBLAS comes last, as it may be there only to give LAPACK to BLIS.
BlasVendor blas_vendor() {
  if (MKL_Set_Num_Threads != nullptr) return BlasVendor::mkl;
  if (bli_thread_set_num_threads != nullptr) return BlasVendor::blis;
  return openblas_get_parallel != nullptr ? BlasVendor::openblas : BlasVendor::plain;
}

}  // namespace

BlasThreading blas_threading() {
  return blas_vendor() == BlasVendor::openblas ? static_cast<BlasThreading>(openblas_get_parallel())
                                               : BlasThreading::other;
}

int blas_thread_count() {
  switch (blas_vendor()) {
    case BlasVendor::openblas:
      return openblas_get_num_threads();
    case BlasVendor::mkl:
      return MKL_Get_Max_Threads();
    case BlasVendor::blis:
      return std::max(1, bli_thread_get_num_threads());
    default:
      return 1;
  }
}

void set_blas_thread_count(int threads) {
  if (blas_thread_count() == threads) return;  // setting the count wakes OpenBLAS's pool
  if (blas_threading() == BlasThreading::pthreads) openblas_set_num_threads(threads);
  if (blas_vendor() == BlasVendor::mkl) MKL_Set_Num_Threads(threads);
  if (blas_vendor() == BlasVendor::blis) bli_thread_set_num_threads(threads);
}

int blas_threads_asked() {
  const BlasVendor vendor = blas_vendor();
  const char* asked = secure_getenv(vendor == BlasVendor::mkl    ? "MKL_NUM_THREADS"
                                    : vendor == BlasVendor::blis ? "BLIS_NUM_THREADS"
                                                                 : "OPENBLAS_NUM_THREADS");
  return asked != nullptr ? static_cast<int>(std::clamp(std::strtol(asked, nullptr, 10), 0L, 1L << 20U)) : 0;
}

void stop_idle_blas_threads() {
  if (openblas_set_num_threads != nullptr) openblas_set_num_threads(1);
  if (blas_thread_shutdown_ != nullptr) blas_thread_shutdown_();
}

std::string describe_blas() {
  switch (blas_vendor()) {
    case BlasVendor::openblas:
      return std::string(openblas_get_config()) +
             (blas_threading() == BlasThreading::serial ? " (a serial build, so Rholet runs on one thread)" : "");
    case BlasVendor::blis:
      return std::string("BLIS ") + bli_info_get_version_str();
    case BlasVendor::mkl: {
      std::array<char, 256> text{};
      MKL_Get_Version_String(text.data(), text.size() - 1);
      const std::string name = text.data();
      return name.substr(0, name.find_last_not_of(' ') + 1);
    }
    default:
      return "a library whose threads Rholet cannot set";
  }
}

}  // namespace rholet::detail

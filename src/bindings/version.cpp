#include <fmt/core.h>
#include <oneapi/tbb/version.h>

#include "core/blas_sharing.hpp"
#include "core/dense.hpp"
#include "kernels/block_kernel.hpp"
#include "kernels/real_transform.hpp"

extern "C" char* openblas_get_config();

namespace rholet {

std::string version() { return RHOLET_VERSION; }

std::string build_information() {
  const std::string fourier = detail::real_transform_library();
  return fmt::format(
      "kernel: {}\nBLAS and LAPACK: {}{}\nthreads: oneTBB {}\ntransforms: {}\ndense types: Eigen {}.{}.{}\n",
      detail::describe_block_kernel(), openblas_get_config(),
      detail::blas_threading() == detail::BlasThreading::serial ? " (a serial build, so Rholet runs on one thread)"
                                                                : "",
      TBB_runtime_version(), fourier.empty() ? "no FFTW (matrices alone)" : fourier, EIGEN_WORLD_VERSION,
      EIGEN_MAJOR_VERSION, EIGEN_MINOR_VERSION);
}

}  // namespace rholet

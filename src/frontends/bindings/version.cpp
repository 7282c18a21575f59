#include <fmt/format.h>
#include <oneapi/tbb/version.h>

#include "base/core/blas_vendor.hpp"
#include "base/core/dense.hpp"
#include "base/kernels/block_kernel.hpp"
#include "base/kernels/real_transform.hpp"

namespace rholet {

std::string version() { return RHOLET_VERSION; }

std::string build_information() {
  const std::string fourier = detail::real_transform_library();
#ifdef EIGEN_VERSION_STRING
  const std::string eigen = EIGEN_VERSION_STRING;
#else
  const std::string eigen = fmt::format("{}.{}.{}", EIGEN_WORLD_VERSION, EIGEN_MAJOR_VERSION, EIGEN_MINOR_VERSION);
#endif
  return fmt::format("kernel: {}\nBLAS and LAPACK: {}\nthreads: oneTBB {}\ntransforms: {}\ndense types: Eigen {}\n",
                     detail::describe_block_kernel(), detail::describe_blas(), TBB_runtime_version(),
                     fourier.empty() ? "no FFTW (matrices alone)" : fourier, eigen);
}

}  // namespace rholet

// What differs among OpenBLAS, MKL, BLIS and a plain BLAS. The library is known at run time by the names it exports,
// since a build against a generic libblas may be given any of them.
#pragma once

#include <string>

namespace rholet::detail {

/// How BLAS runs threads. OpenBLAS's serial build is not safe for two callers at once. `other` is any library but
/// OpenBLAS.
enum class BlasThreading { serial, pthreads, openmp, other };
BlasThreading blas_threading();

/// The threads that BLAS uses now; 1 if it has no such setting.
int blas_thread_count();
/// Does nothing where BLAS follows OpenMP's count, or has no such setting.
void set_blas_thread_count(int threads);
/// The count in the library's own environment variable, or 0.
int blas_threads_asked();

/// Ends OpenBLAS's idle workers. They come back when a dense step wants them.
void stop_idle_blas_threads();

std::string describe_blas();

}  // namespace rholet::detail

// The Fortran entry points of BLAS, which every vendor has. Our names keep clear of Eigen's declarations of them.
#pragma once

#include <complex>
#include <cstddef>

namespace rholet::detail {

/// The last arguments are the lengths of the strings.
template <class Number>
using Gemm = void(const char* left_operation, const char* right_operation, const int* rows, const int* columns,
                  const int* depth, const Number* scale, const Number* left, const int* left_step, const Number* right,
                  const int* right_step, const Number* sum_scale, Number* sum, const int* sum_step, std::size_t,
                  std::size_t);
template <class Number>
using Gemv = void(const char* operation, const int* rows, const int* columns, const Number* scale, const Number* matrix,
                  const int* matrix_step, const Number* vector, const int* vector_step, const Number* sum_scale,
                  Number* sum, const int* sum_step, std::size_t);

Gemm<float> blas_sgemm asm("sgemm_");
Gemm<double> blas_dgemm asm("dgemm_");
Gemm<std::complex<float>> blas_cgemm asm("cgemm_");
Gemm<std::complex<double>> blas_zgemm asm("zgemm_");
Gemv<float> blas_sgemv asm("sgemv_");
Gemv<double> blas_dgemv asm("dgemv_");
Gemv<std::complex<float>> blas_cgemv asm("cgemv_");
Gemv<std::complex<double>> blas_zgemv asm("zgemv_");

}  // namespace rholet::detail

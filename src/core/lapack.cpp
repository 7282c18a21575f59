#include "core/lapack.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <new>
#include <utility>

#include "rholet/core/error.hpp"

#define lapack_complex_float std::complex<float>
#define lapack_complex_double std::complex<double>
#include <lapacke.h>

namespace rholet::detail {
namespace {

/// Picks the real or the complex routine.
template <class Scalar, class Real, class Other>
auto routine(Real real, Other complex) {
  if constexpr (is_complex<Scalar>) {
    return complex;
  } else {
    return real;
  }
}

int lapack_size(Index size) { return static_cast<int>(size); }

void check_lapack(int info, const char* what) {
  if (info == LAPACK_WORK_MEMORY_ERROR) throw std::bad_alloc();
  if (info != 0) throw ToleranceError(fmt::format("LAPACK's {} failed (code {}); rescale the input", what, info));
}

}  // namespace

void throw_not_positive_definite() {
  throw InputError(
      "the overlap matrix is not positive definite: it is indefinite or singular to working precision; remove "
      "linearly dependent basis functions");
}

template <class Scalar>
Eigenpairs<Scalar> hermitian_eigenpairs(Dense<Scalar> matrix, Dense<Scalar> overlap) {
  const int n = lapack_size(matrix.rows());
  RealVector values(n);
  if (n == 0) return {};
  int info = 0;
  if (overlap.size() == 0) {
    info =
        routine<Scalar>(LAPACKE_dsyevd, LAPACKE_zheevd)(LAPACK_COL_MAJOR, 'V', 'L', n, matrix.data(), n, values.data());
  } else {
    info = routine<Scalar>(LAPACKE_dsygvd, LAPACKE_zhegvd)(LAPACK_COL_MAJOR, 1, 'V', 'L', n, matrix.data(), n,
                                                           overlap.data(), n, values.data());
    if (info > n) throw_not_positive_definite();
  }
  check_lapack(info, "eigensolver");
  return {std::move(values), std::move(matrix)};
}

template <class Scalar>
LowestEigenpairs<Scalar> lowest_eigenpairs(Dense<Scalar> matrix, Dense<Scalar> overlap,
                                           const std::function<Index(const RealVector&)>& wanted) {
  const int n = lapack_size(matrix.rows());
  const auto check = [](int info) { check_lapack(info, "eigensolver"); };
  const auto divide_by_factor = [&](char operation, Dense<Scalar>& vectors) {
    check(routine<Scalar>(LAPACKE_dtrtrs_work, LAPACKE_ztrtrs_work)(
        LAPACK_COL_MAJOR, 'L', operation, 'N', n, lapack_size(vectors.cols()), overlap.data(), n, vectors.data(), n));
  };
  constexpr char adjoint = is_complex<Scalar> ? 'C' : 'T';
  LowestEigenpairs<Scalar> pairs{{RealVector(n), {}}};
  if (overlap.size() > 0) {
    if (routine<Scalar>(LAPACKE_dpotrf, LAPACKE_zpotrf)(LAPACK_COL_MAJOR, 'L', n, overlap.data(), n) > 0)
      throw_not_positive_definite();
    Dense<Scalar> probe = random_vectors<Scalar>(n, 1, 1);
    for (int step = 0; step < 5; ++step) {
      probe.stableNormalize();
      divide_by_factor('N', probe);
      pairs.inverse_overlap_norm = probe.squaredNorm();
      divide_by_factor(adjoint, probe);
    }
    check(routine<Scalar>(LAPACKE_dsygst, LAPACKE_zhegst)(LAPACK_COL_MAJOR, 1, 'L', n, matrix.data(), n, overlap.data(),
                                                          n));
  }
  RealVector off_diagonal(n);
  Dense<Scalar> reflector_scales(n, 1);
  check(routine<Scalar>(LAPACKE_dsytrd, LAPACKE_zhetrd)(LAPACK_COL_MAJOR, 'L', n, matrix.data(), n, pairs.values.data(),
                                                        off_diagonal.data(), reflector_scales.data()));
  Dense<double> of_tridiagonal(n, n);
  check(LAPACKE_dstedc(LAPACK_COL_MAJOR, 'I', n, pairs.values.data(), off_diagonal.data(), of_tridiagonal.data(), n));
  pairs.vectors = of_tridiagonal.leftCols(wanted(pairs.values)).template cast<Scalar>();
  check(routine<Scalar>(LAPACKE_dormtr, LAPACKE_zunmtr)(LAPACK_COL_MAJOR, 'L', 'L', 'N', n,
                                                        lapack_size(pairs.vectors.cols()), matrix.data(), n,
                                                        reflector_scales.data(), pairs.vectors.data(), n));
  if (overlap.size() > 0) divide_by_factor(adjoint, pairs.vectors);
  return pairs;
}

double spectral_radius(Dense<double> matrix) {
  const int n = lapack_size(matrix.rows());
  Dense<double> parts(n, 2);
  check_lapack(LAPACKE_dgeev(LAPACK_COL_MAJOR, 'N', 'N', n, matrix.data(), n, &parts(0, 0), &parts(0, 1), nullptr, 1,
                             nullptr, 1),
               "eigensolver");
  return parts.rowwise().norm().maxCoeff();
}

template <class Scalar>
SingularTriplets<Scalar> thin_svd(Dense<Scalar> matrix) {
  const int rows = lapack_size(matrix.rows());
  const int columns = lapack_size(matrix.cols());
  const int rank = std::min(rows, columns);
  SingularTriplets<Scalar> svd{Dense<Scalar>(rows, rank), RealVector(rank), Dense<Scalar>(rank, columns)};
  if (rank > 0) {
    Dense<Scalar> copy = matrix;
    int info = routine<Scalar>(LAPACKE_dgesdd, LAPACKE_zgesdd)(LAPACK_COL_MAJOR, 'S', rows, columns, copy.data(), rows,
                                                               svd.values.data(), svd.left.data(), rows,
                                                               svd.right.data(), rank);
    if (info > 0) {  // divide and conquer fails on rare matrices that QR iteration handles
      RealVector unconverged(rank);
      info = routine<Scalar>(LAPACKE_dgesvd, LAPACKE_zgesvd)(LAPACK_COL_MAJOR, 'S', 'S', rows, columns, matrix.data(),
                                                             rows, svd.values.data(), svd.left.data(), rows,
                                                             svd.right.data(), rank, unconverged.data());
    }
    check_lapack(info, "singular value decomposition");
  }
  svd.right.adjointInPlace();
  return svd;
}

template <class Scalar>
ThinQr<Scalar>::ThinQr(Dense<Scalar> matrix) : reflectors_(std::move(matrix)) {
  const int rows = lapack_size(reflectors_.rows());
  const int columns = lapack_size(reflectors_.cols());
  const int panel = std::min({rows, columns, 16});
  block_factors_.setZero(panel, std::min(rows, columns));
  if (panel == 0) return;
  Dense<Scalar> work(panel, columns);
  check_lapack(
      routine<Scalar>(LAPACKE_dgeqrt_work, LAPACKE_zgeqrt_work)(
          LAPACK_COL_MAJOR, rows, columns, panel, reflectors_.data(), rows, block_factors_.data(), panel, work.data()),
      "QR factorisation");
}

template <class Scalar>
Dense<Scalar> ThinQr<Scalar>::r() const {
  return reflectors_.topRows(block_factors_.cols()).template triangularView<Eigen::Upper>();
}

template <class Scalar>
Dense<Scalar> ThinQr<Scalar>::q_times(const Dense<Scalar>& small) const {
  const int rows = lapack_size(reflectors_.rows());
  const int panel = lapack_size(block_factors_.rows());
  Dense<Scalar> product = Dense<Scalar>::Zero(rows, small.cols());
  if (small.size() == 0) return product;
  product.topRows(small.rows()) = small;
  Dense<Scalar> work(panel, small.cols());
  check_lapack(routine<Scalar>(LAPACKE_dgemqrt_work, LAPACKE_zgemqrt_work)(
                   LAPACK_COL_MAJOR, 'L', 'N', rows, lapack_size(small.cols()), lapack_size(block_factors_.cols()),
                   panel, reflectors_.data(), rows, block_factors_.data(), panel, product.data(), rows, work.data()),
               "QR factorisation");
  return product;
}

PivotedBand::PivotedBand(Dense<Complex> band) : factors_(std::move(band)), pivots_(factors_.cols()) {
  const int n = lapack_size(factors_.cols());
  const int b = lapack_size(factors_.rows() / 3);
  check_lapack(LAPACKE_zgbtrf_work(LAPACK_COL_MAJOR, n, n, b, b, factors_.data(), 3 * b + 1, pivots_.data()),
               "band factorisation");
}

Dense<Complex> PivotedBand::solve(Dense<Complex> vectors, bool adjoint) const {
  const int n = lapack_size(factors_.cols());
  const int b = lapack_size(factors_.rows() / 3);
  check_lapack(LAPACKE_zgbtrs_work(LAPACK_COL_MAJOR, adjoint ? 'C' : 'N', n, b, b, lapack_size(vectors.cols()),
                                   factors_.data(), 3 * b + 1, pivots_.data(), vectors.data(), n),
               "band solve");
  return vectors;
}

template Eigenpairs<double> hermitian_eigenpairs(Dense<double>, Dense<double>);
template Eigenpairs<Complex> hermitian_eigenpairs(Dense<Complex>, Dense<Complex>);
template LowestEigenpairs<double> lowest_eigenpairs(Dense<double>, Dense<double>,
                                                    const std::function<Index(const RealVector&)>&);
template LowestEigenpairs<Complex> lowest_eigenpairs(Dense<Complex>, Dense<Complex>,
                                                     const std::function<Index(const RealVector&)>&);
template SingularTriplets<double> thin_svd(Dense<double>);
template SingularTriplets<Complex> thin_svd(Dense<Complex>);
template class ThinQr<double>;
template class ThinQr<Complex>;

}  // namespace rholet::detail

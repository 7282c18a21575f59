#include "base/core/lapack.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <new>
#include <tuple>
#include <utility>

#include "rholet/core/error.hpp"

#define lapack_complex_float std::complex<float>
#define lapack_complex_double std::complex<double>
#if __has_include(<lapacke.h>)
#include <lapacke.h>
#else
#include <mkl_lapacke.h>
#endif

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

/// Picks among all four.
template <class Number, class... Routines>
auto routine_of_four(Routines... routines) {
  constexpr int place = std::is_same_v<Number, float>    ? 0
                        : std::is_same_v<Number, double> ? 1
                        : is_complex<Number>             ? 3
                                                         : 2;
  return std::get<place>(std::tuple(routines...));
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

template <class Scalar, class Number>
LowestEigenpairs<Scalar> lowest_eigenpairs(Dense<Number> matrix, Dense<Number> overlap, const WantedVectors& wanted) {
  using Real = typename Dense<Number>::RealScalar;
  using Column = Eigen::Matrix<Real, Eigen::Dynamic, 1>;
  const int n = lapack_size(matrix.rows());
  const auto check = [](int info) { check_lapack(info, "eigensolver"); };
  const auto divide_by_factor = [&](char operation, Dense<Number>& vectors) {
    check(routine_of_four<Number>(LAPACKE_strtrs_work, LAPACKE_dtrtrs_work, LAPACKE_ctrtrs_work, LAPACKE_ztrtrs_work)(
        LAPACK_COL_MAJOR, 'L', operation, 'N', n, lapack_size(vectors.cols()), overlap.data(), n, vectors.data(), n));
  };
  constexpr char adjoint = is_complex<Scalar> ? 'C' : 'T';
  LowestEigenpairs<Scalar> pairs;
  if (overlap.size() > 0) {
    if (routine_of_four<Number>(LAPACKE_spotrf, LAPACKE_dpotrf, LAPACKE_cpotrf, LAPACKE_zpotrf)(
            LAPACK_COL_MAJOR, 'L', n, overlap.data(), n) > 0)
      throw_not_positive_definite();
    Dense<Number> probe = random_vectors<Scalar>(n, 1, 1).template cast<Number>();
    for (int step = 0; step < 5; ++step) {
      probe.stableNormalize();
      divide_by_factor('N', probe);
      pairs.inverse_overlap_norm = probe.squaredNorm();
      divide_by_factor(adjoint, probe);
    }
    check(routine_of_four<Number>(LAPACKE_ssygst, LAPACKE_dsygst, LAPACKE_chegst, LAPACKE_zhegst)(
        LAPACK_COL_MAJOR, 1, 'L', n, matrix.data(), n, overlap.data(), n));
  }
  Column diagonal(n);
  Column off_diagonal(n);
  Dense<Number> reflector_scales(n, 1);
  check(routine_of_four<Number>(LAPACKE_ssytrd, LAPACKE_dsytrd, LAPACKE_chetrd, LAPACKE_zhetrd)(
      LAPACK_COL_MAJOR, 'L', n, matrix.data(), n, diagonal.data(), off_diagonal.data(), reflector_scales.data()));
  Dense<Real> of_tridiagonal(n, n);
  {
    // The sizes are LAPACK's own. Its query returns them as reals, which single precision rounds down.
    Column work(1 + 4 * Index{n} + Index{n} * n);
    std::vector<int> indices(3 + 5 * Index{n});
    check(routine_of_four<Number>(LAPACKE_sstedc_work, LAPACKE_dstedc_work, LAPACKE_sstedc_work, LAPACKE_dstedc_work)(
        LAPACK_COL_MAJOR, 'I', n, diagonal.data(), off_diagonal.data(), of_tridiagonal.data(), n, work.data(),
        lapack_size(work.size()), indices.data(), lapack_size(std::ssize(indices))));
  }
  pairs.values = diagonal.template cast<double>();
  Dense<Number> vectors =
      of_tridiagonal.leftCols(wanted(pairs.values, pairs.inverse_overlap_norm)).template cast<Number>();
  of_tridiagonal = {};
  check(routine_of_four<Number>(LAPACKE_sormtr, LAPACKE_dormtr, LAPACKE_cunmtr, LAPACKE_zunmtr)(
      LAPACK_COL_MAJOR, 'L', 'L', 'N', n, lapack_size(vectors.cols()), matrix.data(), n, reflector_scales.data(),
      vectors.data(), n));
  matrix = {};
  if (overlap.size() > 0) divide_by_factor(adjoint, vectors);
  pairs.vectors = vectors.template cast<Scalar>();
  return pairs;
}

template <class Scalar>
Dense<Scalar> last_rows_of_inverse_factor(Dense<Scalar> matrix, Index count) {
  const int n = lapack_size(matrix.rows());
  if (routine<Scalar>(LAPACKE_dpotrf_work, LAPACKE_zpotrf_work)(LAPACK_COL_MAJOR, 'L', n, matrix.data(), n) != 0)
    return {};
  Dense<Scalar> columns = Dense<Scalar>::Identity(n, n).rightCols(count);
  check_lapack(routine<Scalar>(LAPACKE_dtrtrs_work, LAPACKE_ztrtrs_work)(
                   LAPACK_COL_MAJOR, 'L', is_complex<Scalar> ? 'C' : 'T', 'N', n, lapack_size(count), matrix.data(), n,
                   columns.data(), n),
               "solve");
  return columns.adjoint();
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
  // OpenBLAS 0.3.21's zgemv reads one stride past a row that it is given, so these arrays have a spare column.
  SingularTriplets<Scalar> svd{Dense<Scalar>(rows, rank), RealVector(rank), Dense<Scalar>::Zero(rank, columns + 1)};
  matrix.conservativeResize(rows, columns + 1);
  matrix.col(columns).setZero();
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
  svd.right = svd.right.leftCols(columns).adjoint().eval();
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

template <class Scalar>
PivotedLu<Scalar>::PivotedLu(Dense<Scalar> matrix, double least_pivot)
    : factors_(std::move(matrix)), pivots_(factors_.rows()) {
  const int n = lapack_size(factors_.rows());
  if (n > 0)
    routine<Scalar>(LAPACKE_dgetrf_work, LAPACKE_zgetrf_work)(LAPACK_COL_MAJOR, n, n, factors_.data(), n,
                                                              pivots_.data());
  for (int k = 0; k < n; ++k) {
    if (std::norm(factors_(k, k)) < square(least_pivot)) factors_(k, k) = least_pivot;
  }
}

template <class Scalar>
double PivotedLu<Scalar>::log_determinant() const {
  return factors_.diagonal().cwiseAbs().array().log().sum();
}

template <class Scalar>
void PivotedLu<Scalar>::solve(Scalar* columns, Index count, bool transposed) const {
  const int n = lapack_size(factors_.rows());
  check_lapack(routine<Scalar>(LAPACKE_dgetrs_work, LAPACKE_zgetrs_work)(LAPACK_COL_MAJOR, transposed ? 'T' : 'N', n,
                                                                         lapack_size(count), factors_.data(), n,
                                                                         pivots_.data(), columns, n),
               "solve");
}

template <class Scalar>
Index negative_eigenvalues(Dense<Scalar> matrix) {
  const int n = lapack_size(matrix.rows());
  std::vector<int> pivots(n);
  constexpr int panel = 64;
  Dense<Scalar> work(n, panel + 1);  // with a spare column for OpenBLAS, as in thin_svd()
  routine<Scalar>(LAPACKE_dsytrf_work, LAPACKE_zhetrf_work)(LAPACK_COL_MAJOR, 'L', n, matrix.data(), n, pivots.data(),
                                                            work.data(), panel * n);
  Index count = 0;
  for (int k = 0; k < n; k += pivots[k] < 0 ? 2 : 1)
    count += pivots[k] < 0 || std::real(matrix(k, k)) < 0 ? 1 : 0;  // a 2 x 2 pivot has one eigenvalue of each sign
  return count;
}

PivotedBand::PivotedBand(Dense<Complex> band) : factors_(std::move(band)), pivots_(factors_.cols()) {
  const int n = lapack_size(factors_.cols());
  const int b = lapack_size(factors_.rows() / 3);
  check_lapack(LAPACKE_zgbtrf_work(LAPACK_COL_MAJOR, n, n, b, b, factors_.data(), 3 * b + 1, pivots_.data()),
               "band factorisation");
}

Dense<Complex> PivotedBand::solve(Dense<Complex> vectors, bool transposed) const {
  const int n = lapack_size(factors_.cols());
  const int b = lapack_size(factors_.rows() / 3);
  check_lapack(LAPACKE_zgbtrs_work(LAPACK_COL_MAJOR, transposed ? 'T' : 'N', n, b, b, lapack_size(vectors.cols()),
                                   factors_.data(), 3 * b + 1, pivots_.data(), vectors.data(), n),
               "band solve");
  return vectors;
}

template Eigenpairs<double> hermitian_eigenpairs(Dense<double>, Dense<double>);
template Eigenpairs<Complex> hermitian_eigenpairs(Dense<Complex>, Dense<Complex>);
#define RHOLET_INSTANTIATE(Scalar, Number) \
  template LowestEigenpairs<Scalar> lowest_eigenpairs(Dense<Number>, Dense<Number>, const WantedVectors&);
RHOLET_INSTANTIATE(double, double)
RHOLET_INSTANTIATE(double, float)
RHOLET_INSTANTIATE(Complex, Complex)
RHOLET_INSTANTIATE(Complex, std::complex<float>)
#undef RHOLET_INSTANTIATE
template Dense<double> last_rows_of_inverse_factor(Dense<double>, Index);
template Dense<Complex> last_rows_of_inverse_factor(Dense<Complex>, Index);
template SingularTriplets<double> thin_svd(Dense<double>);
template SingularTriplets<Complex> thin_svd(Dense<Complex>);
template Index negative_eigenvalues(Dense<double>);
template Index negative_eigenvalues(Dense<Complex>);
template class PivotedLu<double>;
template class PivotedLu<Complex>;
template class ThinQr<double>;
template class ThinQr<Complex>;

}  // namespace rholet::detail

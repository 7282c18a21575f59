// A sparse Hermitian matrix in the form that the series kernel reads. A complex row becomes two real ones, for its real
// and its imaginary part, so one kernel serves both.
#pragma once

#include "algebra/matrix/ordering.hpp"
#include "base/kernels/series_kernel.hpp"

namespace rholet::detail {

namespace tuning {
/// A task takes this many real rows. Sums over more of them would lose too much in single precision.
constexpr Index series_rows = 256;
}  // namespace tuning

/// Twice the matrix, with `range` mapped to [-1, 1] and its rows in `order`. That changes within each task, so that
/// rows with about the same columns, such as those of one atom, follow each other.
template <class Real, class Scalar>
SeriesMatrix<Real> series_matrix(const CsrMatrix<Scalar>& matrix, Interval range, Ordering& order);

}  // namespace rholet::detail

#include "algebra/matrix/band/shifted_band.hpp"

#include <algorithm>

#include "algebra/matrix/band/elimination.hpp"

namespace rholet::detail {
namespace {

/// A = L D U, with `upper` holding U^T. For a real pencil A is complex symmetric, and `upper` is `lower`.
template <class Scalar, class Width>
RHOLET_VECTORISED double factor_shifted(const BandPencil<Scalar>& pencil, Complex z, Width b, Band<Complex>& lower,
                                        Band<Complex>& upper) {
  double log_determinant = 0;
  for (Index j = 0, loaded = 0; j < pencil.size(); ++j) {
    for (; loaded < std::min(pencil.size(), j + b + 1); ++loaded) {
      load_column(pencil, z, loaded, b, false, &lower(0, loaded));
      if constexpr (is_complex<Scalar>) load_column(pencil, z, loaded, b, true, &upper(0, loaded));
    }
    Complex* l = &lower(0, j);
    Complex* u = &upper(0, j);
    log_determinant += std::log(std::norm(l[0])) / 2;
    const Complex reciprocal = std::conj(l[0]) * (1 / std::norm(l[0]));
    update_following(l + b + 1, l, b, [&](Index c) { return flushed(u[c] * reciprocal); });
    if constexpr (is_complex<Scalar>) {
      update_following(u + b + 1, u, b, [&](Index c) { return flushed(l[c] * reciprocal); });
      for (Index k = 1; k <= b; ++k) u[k] = flushed(u[k] * reciprocal);
    }
    for (Index k = 1; k <= b; ++k) l[k] = flushed(l[k] * reciprocal);
    l[0] = reciprocal;
  }
  return log_determinant;
}

/// out[r] = G(j + r, j) = -sum_k G(j + r, j + k) l[k], from the later columns of G's lower band and of G^T's.
template <class Width, class Reach>
[[gnu::always_inline]] inline void invert_column(const Complex* l, Width b, Reach width, const Complex* own,
                                                 const Complex* other, Complex* __restrict out) {
  for (Index r = 1; r <= width; ++r) out[r] = 0;

  for (Index k = 1; k <= b; ++k, own += width + 1, other += width + 1) {
    Complex above = 0;
    for (Index r = k; r <= width; ++r) out[r] -= own[r - k] * l[k];
    for (Index c = k + 1; c <= b; ++c) above += other[c - k] * l[c];
    out[k] -= above;
  }
  for (Index r = 1; r <= width; ++r) out[r] = flushed(out[r]);
}

/// Sweeps from the last column to the first, keeping a moving window of G. Returns SelectedInverse::residual.
template <class Scalar, class Width, class Reach>
RHOLET_VECTORISED double invert_selected(const BandPencil<Scalar>& pencil, Complex z, const Band<Complex>& lower,
                                         const Band<Complex>& upper, Width b, Reach width,
                                         Band<Scalar>& hermitian_part) {
  // Row j + k of (H - z S) G gets its last term from column j, so the open rows are a moving window too.
  std::vector<Complex> column(b + 1);
  std::vector<Complex> open_rows(b + 1, 1.0);
  double residual = 0;
  const Index stride = std::max<Index>(256, 2 * b);
  Band<Complex> below = Band<Complex>::Zero(width + 1, stride + b + 1);
  Band<Complex> second_window = is_complex<Scalar> ? below : Band<Complex>();
  Band<Complex>& above = is_complex<Scalar> ? second_window : below;
  for (Index j = hermitian_part.cols() - 1, slot = stride - 1; j >= 0; --j, --slot) {
    if (slot < 0) {
      below.middleCols(stride, b) = below.leftCols(b);
      above.middleCols(stride, b) = above.leftCols(b);
      slot = stride - 1;
    }
    invert_column(&lower(0, j), b, width, &below(0, slot + 1), &above(0, slot + 1), &below(0, slot));
    if constexpr (is_complex<Scalar>) {
      invert_column(&upper(0, j), b, width, &above(0, slot + 1), &below(0, slot + 1), &above(0, slot));
    }
    Complex diagonal = lower(0, j);
    for (Index k = 1; k <= b; ++k) diagonal -= upper(k, j) * below(k, slot);
    below(0, slot) = above(0, slot) = diagonal;
    residual += std::norm(open_rows[b] - 1.0);
    load_column(pencil, z, j, b, false, column.data());
    for (Index k = b; k >= 1; --k) open_rows[k] = open_rows[k - 1] + column[k] * above(k, slot);
    if constexpr (is_complex<Scalar>) load_column(pencil, z, j, b, true, column.data());
    open_rows[0] = 0;
    for (Index k = 0; k <= b; ++k) open_rows[0] += column[k] * below(k, slot);
    for (Index r = 0; r <= width; ++r) {
      if constexpr (is_complex<Scalar>) {
        hermitian_part(r, j) = (below(r, slot) + std::conj(above(r, slot))) * 0.5;
      } else {
        hermitian_part(r, j) = below(r, slot).real();
      }
    }
  }
  for (const Complex row : open_rows) residual += std::norm(row - 1.0);
  return std::sqrt(residual);
}

/// to -= weight from
[[gnu::always_inline]] inline void subtract_row(Complex* __restrict to, Complex weight, const Complex* __restrict from,
                                                Index count) {
  for (Index v = 0; v < count; ++v) to[v] -= weight * from[v];
}

/// In place, with the factors of factor_shifted().
RHOLET_VECTORISED void substitute_shifted(const Band<Complex>& lower, const Band<Complex>& upper, Vectors<Complex>& x) {
  const Index n = x.rows();
  const Index b = lower.rows() - 1;
  for (Index j = 0; j < n; ++j) {
    for (Index v = 0; v < x.cols(); ++v) x(j, v) = flushed(x(j, v));
    for (Index k = 1; k <= std::min(b, n - 1 - j); ++k) subtract_row(&x(j + k, 0), lower(k, j), &x(j, 0), x.cols());
  }
  for (Index j = n - 1; j >= 0; --j) {
    for (Index v = 0; v < x.cols(); ++v) x(j, v) *= lower(0, j);
    for (Index k = std::min(b, n - 1 - j); k >= 1; --k) subtract_row(&x(j, 0), upper(k, j), &x(j + k, 0), x.cols());
    for (Index v = 0; v < x.cols(); ++v) x(j, v) = flushed(x(j, v));
  }
}

template <class Scalar>
RHOLET_VECTORISED void add_shifted_product(const BandPencil<Scalar>& pencil, Complex z, const Vectors<Complex>& x,
                                           bool transposed, Vectors<Complex>& out) {
  const Index b = pencil.bandwidth();
  std::vector<Complex> under(b + 1);
  std::vector<Complex> beside(b + 1);
  for (Index j = 0; j < x.rows(); ++j) {
    load_column(pencil, z, j, b, transposed, under.data());
    if constexpr (is_complex<Scalar>) load_column(pencil, z, j, b, !transposed, beside.data());
    for (Index k = 0; k <= std::min(b, x.rows() - 1 - j); ++k) {
      subtract_row(&out(j + k, 0), -under[k], &x(j, 0), x.cols());
      if (k > 0) subtract_row(&out(j, 0), -(is_complex<Scalar> ? beside : under)[k], &x(j + k, 0), x.cols());
    }
  }
}

}  // namespace

template <class Scalar>
SelectedInverse<Scalar> selected_inverse(const BandPencil<Scalar>& pencil, Complex z, Index width) {
  const Index bandwidth = pencil.bandwidth();
  Band<Complex> lower(bandwidth + 1, pencil.size() + bandwidth);
  lower.rightCols(bandwidth).setZero();
  Band<Complex> second_factor = Band<Complex>::Zero(bandwidth + 1, is_complex<Scalar> ? lower.cols() : 0);
  Band<Complex>& upper = is_complex<Scalar> ? second_factor : lower;
  SelectedInverse<Scalar> inverse{Band<Scalar>(width + 1, pencil.size())};
  with_width(bandwidth, [&](auto b) {
    inverse.log_determinant = vectorised([&] { return factor_shifted(pencil, z, b, lower, upper); });
    if (width == b) {
      inverse.residual =
          vectorised([&] { return invert_selected(pencil, z, lower, upper, b, b, inverse.hermitian_part); });
    } else {
      inverse.residual = vectorised(
          [&] { return invert_selected(pencil, z, lower, upper, bandwidth, width, inverse.hermitian_part); });
    }
  });
  return inverse;
}

template <class Scalar>
ShiftedBand<Scalar>::ShiftedBand(const BandPencil<Scalar>& pencil, Complex z)
    : lower_(Band<Complex>::Zero(pencil.bandwidth() + 1, pencil.size() + pencil.bandwidth())),
      upper_(is_complex<Scalar> ? lower_ : Band<Complex>()) {
  with_width(pencil.bandwidth(), [&](auto b) {
    vectorised([&] { return factor_shifted(pencil, z, b, lower_, is_complex<Scalar> ? upper_ : lower_); });
  });
  if constexpr (is_complex<Scalar>) upper_.row(0) = lower_.row(0);
}

template <class Scalar>
Vectors<Complex> ShiftedBand<Scalar>::solve(Vectors<Complex> vectors, bool transposed) const {
  const Band<Complex>& upper = is_complex<Scalar> ? upper_ : lower_;
  vectorised([&] { return substitute_shifted(transposed ? upper : lower_, transposed ? lower_ : upper, vectors); });
  return vectors;
}

template <class Scalar>
Vectors<Complex> shifted_times(const BandPencil<Scalar>& pencil, Complex z, const Vectors<Complex>& vectors,
                               bool transposed) {
  Vectors<Complex> product = Vectors<Complex>::Zero(vectors.rows(), vectors.cols());
  vectorised([&] { return add_shifted_product(pencil, z, vectors, transposed, product); });
  return product;
}

template class ShiftedBand<double>;
template class ShiftedBand<Complex>;
template Vectors<Complex> shifted_times(const BandPencil<double>&, Complex, const Vectors<Complex>&, bool);
template Vectors<Complex> shifted_times(const BandPencil<Complex>&, Complex, const Vectors<Complex>&, bool);
template SelectedInverse<double> selected_inverse(const BandPencil<double>&, Complex, Index);
template SelectedInverse<Complex> selected_inverse(const BandPencil<Complex>&, Complex, Index);

}  // namespace rholet::detail

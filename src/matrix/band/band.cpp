#include "matrix/band/band.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "core/threads.hpp"
#include "kernels/vectorised.hpp"

namespace rholet::detail {
namespace {

/// Fill between the two halves of a folded ring decays into subnormal numbers, which are slow on most processors.
template <class Value>
Value flushed(Value value) {
  return std::abs(std::real(value)) + std::abs(std::imag(value)) < 1e-140 ? Value{} : value;
}

/// Calls work(width) with the width as a compile-time constant for the stencils' bands, so that loops unroll.
template <class Work>
auto with_width(Index width, Work work) {
  switch (width) {
    case 3:
      return work(std::integral_constant<Index, 3>{});
    case 6:
      return work(std::integral_constant<Index, 6>{});
    default:
      return work(width);
  }
}

/// Writes column j of the lower band of H - z S, or of its transpose.
template <class Scalar, class Value, class Shift, class Width>
[[gnu::always_inline]] inline void load_column(const BandPencil<Scalar>& pencil, Shift z, Index j, Width b,
                                               bool transposed, Value* out) {
  const auto entry = [&](const Band<Scalar>& band, Index k) { return transposed ? conjugate(band(k, j)) : band(k, j); };
  for (Index k = 0; k <= b; ++k) out[k] = entry(pencil.hamiltonian, k);
  if (!pencil.has_overlap()) {
    out[0] -= z;
    return;
  }
  for (Index k = 0; k <= b; ++k) out[k] -= z * entry(pencil.overlap, k);
}

/// The Schur update of the `b` columns after a pivot column: A(r, c) -= lower[r] upper(c).
template <class Value, class Width, class Upper>
[[gnu::always_inline]] inline void update_following(Value* __restrict following, const Value* __restrict lower, Width b,
                                                    Upper upper) {
  for (Index c = 1; c <= b; ++c, following += b + 1) {
    const Value factor = upper(c);
    for (Index r = c; r <= b; ++r) following[r - c] -= lower[r] * factor;
  }
}

/// One step of L D L^H in place. A zero pivot is moved by a rounding error, as for Sturm counts.
/// Returns the pivot's reciprocal, and raises `growth` to the size of the update.
template <class Scalar, class Width>
[[gnu::always_inline]] inline double eliminate_hermitian(Scalar* column, Width b, double& growth) {
  double pivot = std::real(column[0]);
  double scale = 1e-130;
  for (Index k = 1; k <= b; ++k)
    scale = std::max(scale, std::abs(std::real(column[k])) + std::abs(std::imag(column[k])));
  if (std::abs(pivot) < epsilon * scale) pivot = pivot > 0 ? epsilon * scale : -epsilon * scale;
  const double reciprocal = 1 / pivot;
  update_following(column + b + 1, column, b, [&](Index c) { return flushed(conjugate(column[c]) * reciprocal); });
  column[0] = pivot;
  growth = std::max(growth, scale * scale * std::abs(reciprocal));
  return reciprocal;
}

template <class Scalar, class Width>
RHOLET_VECTORISED Inertia count_negative_pivots(const BandPencil<Scalar>& pencil, double level, Width b,
                                                Band<Scalar>* rest) {
  const Index n = pencil.size();
  const Index pivots = rest != nullptr ? n - b : n;
  const Index stride = std::max<Index>(256, 2 * b);
  Band<Scalar> window = Band<Scalar>::Zero(b + 1, stride + b);
  Index count = 0;
  double growth = 0;
  for (Index first = 0, loaded = 0; first < pivots; first += stride) {
    for (; loaded < std::min(n, first + stride + b); ++loaded) {
      load_column(pencil, level, loaded, b, false, &window(0, loaded - first));
    }
    const Index done = std::min(stride, pivots - first);
    for (Index j = 0; j < done; ++j) count += eliminate_hermitian(&window(0, j), b, growth) < 0 ? 1 : 0;
    std::copy_n(&window(0, done), b * (b + 1), window.data());
  }
  if (rest != nullptr) *rest = window.leftCols(b);
  return {count, b > 1 ? epsilon * growth : 0};  // growth does not harm a tridiagonal count
}

template <class Scalar, class Width>
RHOLET_VECTORISED void factor_hermitian(const BandPencil<Scalar>& pencil, double shift, Width b, Index pivots,
                                        Band<Scalar>& factor) {
  factor.rightCols(b).setZero();
  double growth = 0;
  for (Index j = 0, loaded = 0; j < pivots; ++j) {
    for (; loaded < std::min(pencil.size(), j + b + 1); ++loaded) {
      load_column(pencil, shift, loaded, b, false, &factor(0, loaded));
    }
    const double reciprocal = eliminate_hermitian(&factor(0, j), b, growth);
    for (Index k = 1; k <= b; ++k) factor(k, j) = flushed(factor(k, j) * reciprocal);
  }
}

/// Solves in place. Unknown j is row order[j] of `rows`, which have `count` numbers each.
template <class Scalar>
RHOLET_VECTORISED void substitute(const Band<Scalar>& factor, const std::int32_t* order, Scalar* rows, Index count,
                                  const std::function<void()>& midway) {
  const Index b = factor.rows() - 1;
  const auto row = [=](Index j) { return rows + order[j] * count; };
  const auto subtract = [count](Scalar* __restrict to, Scalar weight, const Scalar* __restrict from) {
    for (Index v = 0; v < count; ++v) to[v] -= weight * from[v];
  };
  const Index n = factor.cols();
  for (Index j = 0; j < n; ++j) {
    const Scalar* column = &factor(0, j);
    Scalar* x = row(j);
    for (Index k = 1; k <= b; ++k) {
      if (j + k < n) subtract(row(j + k), column[k], x);
    }
    const double reciprocal = 1 / std::real(column[0]);
    for (Index v = 0; v < count; ++v) x[v] *= reciprocal;
  }
  midway();
  for (Index j = n - 1; j >= 0; --j) {
    const Scalar* column = &factor(0, j);
    Scalar* x = row(j);
    for (Index k = b; k >= 1; --k) {
      if (j + k < n) subtract(x, conjugate(column[k]), row(j + k));
    }
  }
}

/// The same for four real vectors and a stencil's band, with the rows in reach held in registers.
template <Index b>
RHOLET_VECTORISED void substitute_four(const Band<double>& factor, const std::int32_t* order, QuadInMemory* x,
                                       const std::function<void()>& midway) {
  const Index n = factor.cols();
  std::array<Quad, b + 1> near{};
  for (Index k = 0; k < std::min(b, n); ++k) near[k] = x[order[k]];
  for (Index j = 0; j < n; ++j) {
    const double* column = &factor(0, j);
    const Quad solved = near[0];
    near[b] = j + b < n ? x[order[j + b]] : Quad{};
#pragma GCC unroll 8
    for (Index k = 1; k <= b; ++k) near[k - 1] = near[k] - column[k] * solved;
    x[order[j]] = solved * (1 / column[0]);
  }
  midway();
  near = {};
  for (Index j = n - 1; j >= 0; --j) {
    const double* column = &factor(0, j);
    Quad solved = x[order[j]];
#pragma GCC unroll 8
    for (Index k = b; k >= 1; --k) {
      solved -= column[k] * near[k - 1];
      near[k] = near[k - 1];
    }
    x[order[j]] = near[0] = solved;
  }
}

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
BandPencil<Scalar> band_pencil(const Pencil<Scalar>& pencil, BandOrdering ordering) {
  const Ordering positions = positions_of(ordering.order, pencil.size());
  const auto lower_band = [&](const CsrMatrix<Scalar>& matrix) {
    Band<Scalar> band(ordering.bandwidth + 1, matrix.size);
    const auto fill_column = [&](Index i) {
      band.col(positions[i]).setZero();
      for_each_entry(matrix, i, [&](Index j, Scalar value) {
        if (positions[j] >= positions[i]) band(positions[j] - positions[i], positions[i]) = conjugate(value);
      });
    };
    parallel_for(matrix.size, fill_column, 4096);
    return band;
  };
  return {std::move(ordering.order), lower_band(pencil.hamiltonian),
          pencil.overlap != nullptr ? lower_band(*pencil.overlap) : Band<Scalar>()};
}

template <class Scalar>
Inertia inertia_at(const BandPencil<Scalar>& pencil, double level, Band<Scalar>* rest) {
  return with_width(pencil.bandwidth(),
                    [&](auto b) { return vectorised([&] { return count_negative_pivots(pencil, level, b, rest); }); });
}

template <class Scalar>
BandSolver<Scalar>::BandSolver(const BandPencil<Scalar>& pencil, double shift, Band<Scalar>* rest)
    : order_(pencil.order.empty() ? positions_of({}, pencil.size()) : pencil.order),
      factor_(pencil.bandwidth() + 1, pencil.size() + pencil.bandwidth()) {
  const Index kept = rest != nullptr ? pencil.bandwidth() : 0;
  with_width(pencil.bandwidth(), [&](auto b) {
    vectorised([&] { return factor_hermitian(pencil, shift, b, pencil.size() - kept, factor_); });
  });
  factor_.conservativeResize(Eigen::NoChange, pencil.size());
  if (rest == nullptr) return;
  *rest = factor_.rightCols(kept);
  factor_.rightCols(kept).setZero().row(0).setOnes();
}

template <class Scalar>
Vectors<Scalar> BandSolver<Scalar>::solve(Vectors<Scalar> vectors,
                                          const std::function<void(Vectors<Scalar>&)>& solve_rest) const {
  const std::function<void()> midway = [&] {
    if (solve_rest) solve_rest(vectors);
  };
  const Index bandwidth = factor_.rows() - 1;
  if constexpr (!is_complex<Scalar>) {
    if (vectors.cols() == 4 && (bandwidth == 3 || bandwidth == 6)) {  // the rough projector's probes
      auto* rows = reinterpret_cast<QuadInMemory*>(vectors.data());
      bandwidth == 3 ? vectorised([&] { return substitute_four<3>(factor_, order_.data(), rows, midway); })
                     : vectorised([&] { return substitute_four<6>(factor_, order_.data(), rows, midway); });
      return vectors;
    }
  }
  vectorised([&] { return substitute(factor_, order_.data(), vectors.data(), vectors.cols(), midway); });
  return vectors;
}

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

#define RHOLET_INSTANTIATE(Scalar)                                                                            \
  template class ShiftedBand<Scalar>;                                                                         \
  template Vectors<Complex> shifted_times(const BandPencil<Scalar>&, Complex, const Vectors<Complex>&, bool); \
  template BandPencil<Scalar> band_pencil(const Pencil<Scalar>&, BandOrdering);                               \
  template Inertia inertia_at(const BandPencil<Scalar>&, double, Band<Scalar>*);                              \
  template class BandSolver<Scalar>;                                                                          \
  template SelectedInverse<Scalar> selected_inverse(const BandPencil<Scalar>&, Complex, Index);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail

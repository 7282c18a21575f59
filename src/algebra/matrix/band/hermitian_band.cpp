#include "algebra/matrix/band/hermitian_band.hpp"

#include <algorithm>
#include <array>

#include "algebra/matrix/band/elimination.hpp"

namespace rholet::detail {
namespace {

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

}  // namespace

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

template Inertia inertia_at(const BandPencil<double>&, double, Band<double>*);
template Inertia inertia_at(const BandPencil<Complex>&, double, Band<Complex>*);
template class BandSolver<double>;
template class BandSolver<Complex>;

}  // namespace rholet::detail

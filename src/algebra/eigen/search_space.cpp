#include "algebra/eigen/search_space.hpp"

#include "algebra/eigen/linear_solvers.hpp"
#include "base/core/dense_product.hpp"
#include "base/core/lapack.hpp"
#include "base/core/threads.hpp"

namespace rholet::detail {
namespace {

// Tall products are cut into fixed slabs of rows, so that TBB runs them and their sums do not depend on the threads.
constexpr Index slabs = 8;

template <class Scalar>
Dense<Scalar> gram(const Vectors<Scalar>& x, const Vectors<Scalar>& y, const Team& team) {
  const Index rows = std::max<Index>(1024, divide_up(x.rows(), slabs));
  std::vector<Dense<Scalar>> parts(divide_up(x.rows(), rows));
  parallel_for(std::ssize(parts), [&](Index k) {
    const Index count = std::min(rows, x.rows() - k * rows);
    parts[k] = dense_product<Scalar>(x.middleRows(k * rows, count), y.middleRows(k * rows, count), Adjoint::left);
  });
  for (std::size_t k = 1; k < parts.size(); ++k) parts[0] += parts[k];
  team.sum(parts[0].data(), parts[0].size());
  return parts[0];
}

/// out += x mixing
template <class Scalar>
void add_mixture(const Vectors<Scalar>& x, const Dense<Scalar>& mixing, Vectors<Scalar>& out) {
  constexpr Index rows = 2048;
  parallel_for(divide_up(x.rows(), rows), [&](Index k) {
    const Index count = std::min(rows, x.rows() - k * rows);
    add_dense_product<Scalar>(out.middleRows(k * rows, count), x.middleRows(k * rows, count), mixing);
  });
}

template <class Scalar>
void mix(Vectors<Scalar>& x, const Dense<Scalar>& mixing) {
  Vectors<Scalar> out = Vectors<Scalar>::Zero(x.rows(), mixing.cols());
  add_mixture(x, mixing, out);
  x.swap(out);
}

template <class Scalar>
void append(Vectors<Scalar>& x, const Vectors<Scalar>& more) {
  Vectors<Scalar> both(x.rows(), x.cols() + more.cols());
  both.leftCols(x.cols()) = x;
  both.rightCols(more.cols()) = more;
  x.swap(both);
}

}  // namespace

template <class Scalar>
Residuals<Scalar> residuals_of(const Vectors<Scalar>& u, const Vectors<Scalar>& hu, const Vectors<Scalar>& su,
                               const RealVector& values, double norm, const Team& team) {
  Residuals<Scalar> result{hu - su * values.asDiagonal(), {}, {}};
  result.norms = column_dots(result.vectors, result.vectors, team).sqrt();
  const Eigen::ArrayXd scales =
      column_dots(hu, hu, team).sqrt() + values.array().abs() * column_dots(su, su, team).sqrt();
  const Eigen::ArrayXd largest = norm * column_dots(u, u, team).sqrt() + 1e-300;
  result.scales = (scales > 1e3 * epsilon * largest).select(scales, largest);
  return result;
}

template <class Scalar>
SearchSpace<Scalar>::SearchSpace(const EigenOperator<Scalar>& problem)
    : problem_(problem), basis_(problem.rows.own(), 0), h_basis_(basis_), s_basis_(basis_) {}

template <class Scalar>
void SearchSpace<Scalar>::add(Vectors<Scalar> directions) {
  // Projection and orthonormalisation by the Gram matrix's eigenvectors; a second round repairs the first's rounding.
  const Team& team = problem_.rows.team();
  Vectors<Scalar> images;
  for (int round = 0; round < 2 && directions.cols() > 0; ++round) {
    if (dimension() > 0) add_mixture<Scalar>(basis_, -gram(s_basis(), directions, team), directions);
    if (problem_.s) images = problem_.s(directions);
    const Dense<Scalar> overlaps = gram(directions, problem_.s ? images : directions, team);
    const Eigen::ArrayXd squares = overlaps.diagonal().real();
    const RealVector scale =
        round == 0 ? RealVector((squares > 1e-280).select(squares.rsqrt(), 0)) : RealVector::Ones(squares.size());
    const auto pairs = hermitian_eigenpairs<Scalar>(scale.asDiagonal() * overlaps * scale.asDiagonal());
    const Index rank =
        std::min((pairs.values.array() > (round == 0 ? 1e-13 : 1e-3)).count(), problem_.size() - dimension());
    const Dense<Scalar> mixing = scale.asDiagonal() * pairs.vectors.rightCols(rank) *
                                 pairs.values.tail(rank).cwiseSqrt().cwiseInverse().asDiagonal();
    mix(directions, mixing);
    if (problem_.s && round == 1) mix(images, mixing);
  }
  if (directions.cols() == 0) return;
  if (problem_.s) append(s_basis_, images);
  images = problem_.h(directions);
  append(basis_, directions);
  append(h_basis_, images);
  projected_.conservativeResizeLike(Dense<Scalar>::Zero(dimension(), dimension()));
  projected_.bottomRows(images.cols()) = gram(images, basis_, team);
}

template <class Scalar>
void SearchSpace<Scalar>::rayleigh_ritz(Index keep, Index remembered) {
  auto [values, mixing] = hermitian_eigenpairs(projected_);
  if (const Index rest = dimension() - keep; remembered > 0 && rest > remembered) {
    const Dense<Scalar> span = thin_svd<Scalar>(mixing.topRightCorner(remembered, rest)).right;
    const auto inner =
        hermitian_eigenpairs<Scalar>(dense_product<Scalar>(span, values.tail(rest).asDiagonal() * span, Adjoint::left));
    mixing.middleCols(keep, remembered) =
        dense_product<Scalar>(dense_product<Scalar>(mixing.rightCols(rest), span), inner.vectors);
    values.segment(keep, remembered) = inner.values;
  }
  values_ = values.head(std::min(keep + remembered, dimension()));
  mixing.conservativeResize(Eigen::NoChange, values_.size());
  mix(basis_, mixing);
  mix(h_basis_, mixing);
  if (problem_.s) mix(s_basis_, mixing);
  projected_ = values_.template cast<Scalar>().asDiagonal();
}

template <class Scalar>
void SearchSpace<Scalar>::refresh() {
  Vectors<Scalar> old = std::exchange(basis_, Vectors<Scalar>(basis_.rows(), 0));
  h_basis_ = s_basis_ = basis_;
  projected_.resize(0, 0);
  add(std::move(old));
  rayleigh_ritz(dimension());
}

template <class Scalar>
Residuals<Scalar> SearchSpace<Scalar>::residuals(Index count) const {
  const Team& team = problem_.rows.team();
  if (count >= dimension()) return residuals_of(basis_, h_basis_, s_basis(), values_, problem_.norm, team);
  return residuals_of<Scalar>(basis_.leftCols(count), h_basis_.leftCols(count), s_basis().leftCols(count),
                              values_.head(count), problem_.norm, team);
}

#define RHOLET_INSTANTIATE(Scalar)                                                                                \
  template Residuals<Scalar> residuals_of(const Vectors<Scalar>&, const Vectors<Scalar>&, const Vectors<Scalar>&, \
                                          const RealVector&, double, const Team&);                                \
  template class SearchSpace<Scalar>;
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail

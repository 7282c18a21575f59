#include "algebra/eigen/linear_solvers.hpp"

#include <utility>

#include "base/core/threads.hpp"

namespace rholet::detail {
namespace {

using Numbers = Eigen::ArrayXd;  // one for each column

/// x_k <- own_k x_k + other_k y_k
template <class Scalar>
void mix_columns(Vectors<Scalar>& x, const Numbers& own, const Vectors<Scalar>& y, const Numbers& other) {
  parallel_ranges(x.rows(), 1 + 32768 / x.cols(), [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) {
      for (Index k = 0; k < x.cols(); ++k) x(i, k) = own[k] * x(i, k) + other[k] * y(i, k);
    }
  });
}

/// A finished column has zero over zero, and must stay as it is.
Numbers safe_ratio(const Numbers& top, const Numbers& bottom) {
  return (bottom.abs() > 1e-290).select(top / bottom, 0);
}

template <class Scalar>
Vectors<Scalar> preconditioned(const LinearControl<Scalar>& options, const Vectors<Scalar>& residual) {
  return options.preconditioner ? options.preconditioner(residual) : residual;
}

template <class Scalar>
LinearSolution<Scalar> descend(const Apply<Scalar>& a, const Vectors<Scalar>& b, const LinearControl<Scalar>& options,
                               bool conjugate_directions) {
  LinearSolution<Scalar> solution{Vectors<Scalar>::Zero(b.rows(), b.cols())};
  const Numbers ones = Numbers::Ones(b.cols());
  Vectors<Scalar> residual = b;
  Vectors<Scalar> direction = preconditioned(options, residual);
  Numbers size = column_dots(residual, direction, options.team);
  const Numbers goal = square(options.tolerance) * size;
  for (; !(solution.converged = (size <= goal).all()) && solution.iterations < options.max_iterations;
       ++solution.iterations) {
    const Vectors<Scalar> image = a(direction);
    const Numbers curvature = column_dots(direction, image, options.team);
    if ((curvature <= 0 && size > goal).any()) break;
    const Numbers step = (size > goal).select(safe_ratio(size, curvature), 0);
    mix_columns(solution.x, ones, direction, step);
    mix_columns(residual, ones, image, -step);
    const Vectors<Scalar> gradient = preconditioned(options, residual);
    const Numbers previous = std::exchange(size, column_dots(residual, gradient, options.team));
    mix_columns(direction, safe_ratio(size, previous) * (conjugate_directions ? 1 : 0), gradient, ones);
  }
  return solution;
}

}  // namespace

template <class Scalar>
Eigen::ArrayXd column_dots(const Vectors<Scalar>& x, const Vectors<Scalar>& y, const Team& team) {
  constexpr Index piece = 4096;
  Eigen::ArrayXXd sums = Eigen::ArrayXXd::Zero(x.cols(), divide_up(x.rows(), piece));
  parallel_for(sums.cols(), [&](Index part) {
    Numbers sum = Numbers::Zero(x.cols());
    for (Index i = part * piece; i < std::min(x.rows(), (part + 1) * piece); ++i) {
      for (Index k = 0; k < x.cols(); ++k) sum[k] += std::real(conjugate(x(i, k)) * y(i, k));
    }
    sums.col(part) = sum;
  });
  Numbers dots = sums.rowwise().sum();
  team.sum(dots.data(), dots.size());
  return dots;
}

template <class Scalar>
LinearSolution<Scalar> steepest_descent(const Apply<Scalar>& a, const Vectors<Scalar>& b,
                                        const LinearControl<Scalar>& options) {
  return descend(a, b, options, false);
}

template <class Scalar>
LinearSolution<Scalar> conjugate_gradients(const Apply<Scalar>& a, const Vectors<Scalar>& b,
                                           const LinearControl<Scalar>& options) {
  return descend(a, b, options, true);
}

template <class Scalar>
LinearSolution<Scalar> minres(const Apply<Scalar>& a, const Vectors<Scalar>& b, const LinearControl<Scalar>& options) {
  const Numbers ones = Numbers::Ones(b.cols());
  const Numbers zeros = 0 * ones;
  LinearSolution<Scalar> solution{Vectors<Scalar>::Zero(b.rows(), b.cols())};
  // Lanczos vectors u (unnormalised) and v = M^-1 u / beta, and the directions w of the QR factorisation of T.
  Vectors<Scalar> u = b;
  Vectors<Scalar> v = preconditioned(options, u);
  Vectors<Scalar> old_u = solution.x;
  Vectors<Scalar> w = solution.x;
  Vectors<Scalar> old_w = solution.x;
  Numbers beta = column_dots(u, v, options.team).max(0).sqrt();
  Numbers old_beta = zeros;
  Numbers residual = beta;
  const Numbers goal = options.tolerance * beta;
  Numbers cosine = -ones;
  Numbers sine = zeros;
  Numbers next_above = zeros;  // the entries of T's next column that the rotations so far have touched
  Numbers next_corner = zeros;
  for (; !(solution.converged = (residual <= goal).all()) && solution.iterations < options.max_iterations;
       ++solution.iterations) {
    mix_columns(v, safe_ratio(ones, beta), v, zeros);
    const Vectors<Scalar> image = a(v);
    mix_columns(old_u, -safe_ratio(beta, old_beta), image, ones);
    const Numbers alpha = column_dots(v, old_u, options.team);
    mix_columns(old_u, ones, u, -safe_ratio(alpha, beta));
    u.swap(old_u);
    Vectors<Scalar> next_v = preconditioned(options, u);
    old_beta = std::exchange(beta, column_dots(u, next_v, options.team).max(0).sqrt());

    const Numbers above = cosine * next_above + sine * alpha;
    const Numbers unrotated = sine * next_above - cosine * alpha;
    const Numbers corner = std::exchange(next_corner, sine * beta);
    next_above = -cosine * beta;
    const Numbers reciprocal = safe_ratio(ones, (unrotated.square() + beta.square()).sqrt());
    cosine = unrotated * reciprocal;
    sine = beta * reciprocal;

    mix_columns(old_w, -corner * reciprocal, v, reciprocal);
    mix_columns(old_w, ones, w, -above * reciprocal);
    w.swap(old_w);
    mix_columns(solution.x, ones, w, (residual > goal).select(cosine * residual, 0));
    residual *= sine;
    v.swap(next_v);
  }
  return solution;
}

#define RHOLET_INSTANTIATE(Scalar)                                                                  \
  template Eigen::ArrayXd column_dots(const Vectors<Scalar>&, const Vectors<Scalar>&, const Team&); \
  template LinearSolution<Scalar> steepest_descent(const Apply<Scalar>&, const Vectors<Scalar>&,    \
                                                   const LinearControl<Scalar>&);                   \
  template LinearSolution<Scalar> conjugate_gradients(const Apply<Scalar>&, const Vectors<Scalar>&, \
                                                      const LinearControl<Scalar>&);                \
  template LinearSolution<Scalar> minres(const Apply<Scalar>&, const Vectors<Scalar>&, const LinearControl<Scalar>&);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail

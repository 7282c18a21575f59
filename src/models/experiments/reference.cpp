#include "models/experiments/reference.hpp"

#include "base/core/dense_product.hpp"
#include "base/core/lapack.hpp"
#include "base/core/sample.hpp"

namespace rholet::detail {
namespace {

template <class Scalar>
Accepted<Scalar> tight_solution(const Job<Scalar>& job, double tolerance) {
  constexpr Index solved_by_lapack = 2500;  // rows; it then takes a second at most
  const auto solve_to = [&](double aim) {
    const DensityOptions options{.tolerance = aim,
                                 .method = job.source.size() <= solved_by_lapack ? Method::dense : Method::automatic};
    return solve(Job<Scalar>{job.source, options, job.target, run_on_blocks<Scalar>, job.context});
  };
  try {
    return solve_to(tolerance);
  } catch (const ToleranceError&) {
    return solve_to(tolerance / share::check);
  }
}

}  // namespace

// The error of a few states has low rank, and random probes alone would miss its norm by a tenth. So its part along
// those states is taken exactly (Meyer and others, arXiv:2010.09649).
template <class Scalar>
Reference<Scalar>::Reference(const Job<Scalar>& job, double tolerance) {
  Accepted<Scalar> found = tight_solution(job, tolerance);
  method_ = found.method;
  outcome_ = std::move(found.solution.outcome);
  density_ = std::move(found.solution.density);
  matrix_ = found.solution.matrices.density;
  if (states() == 0) throw InputError("no state is filled, so there is nothing to compress; raise the filling");

  const Index size = job.source.size();
  exact_ = std::min<Index>(tuning::many_probes, std::llround(states()));
  const Dense<Scalar> filled =
      ThinQr<Scalar>(apply(random_vectors<Scalar>(size, exact_, 21))).q_times(Dense<Scalar>::Identity(exact_, exact_));
  const Dense<Scalar> signs = random_signs<Scalar>(size, tuning::many_probes, 22) / std::sqrt(tuning::many_probes);
  probes_.resize(size, exact_ + signs.cols());
  probes_ << filled, signs - dense_product<Scalar>(filled, dense_product<Scalar>(filled, signs, Adjoint::left));
  images_ = apply(probes_);
}

// With Q = 1 - U U^H, ||E||^2 = 2 ||E U||^2 - ||U^H E U||^2 + ||Q E Q||^2.
template <class Scalar>
double Reference<Scalar>::norm_from(const Vectors<Scalar>& images) const {
  const Dense<Scalar> along = dense_product<Scalar>(probes_.leftCols(exact_), images, Adjoint::left);
  return std::sqrt(std::max(0.0, images.squaredNorm() + images.leftCols(exact_).squaredNorm() - along.squaredNorm()));
}

template <class Scalar>
double Reference<Scalar>::matrix_error(const Apply<Scalar>& matrix) const {
  return norm_from(matrix(probes_) - images_) / norm_from(images_);
}

template class Reference<double>;
template class Reference<Complex>;

}  // namespace rholet::detail

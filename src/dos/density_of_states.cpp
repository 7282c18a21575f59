// The kernel polynomial method (Weisse et al., Rev. Mod. Phys. 78, 275): traces of Chebyshev polynomials of S^-1 H over
// random vectors. A Gaussian's series converges so fast that no damping kernel is needed.
#include <fmt/core.h>

#include <numbers>

#include "core/sample.hpp"
#include "core/threads.hpp"
#include "eigen/linear_solvers.hpp"
#include "matrix/chebyshev_operator.hpp"
#include "measure/overlap_inverse.hpp"
#include "problem/source.hpp"
#include "rholet/eigen/dos.hpp"

namespace rholet {
namespace detail {
namespace {

/// A Gaussian, and its Chebyshev coefficients likewise, are cut off this many standard deviations out, at 4e-6.
constexpr double gaussian_reach = 5;
constexpr double energies_in_a_deviation = 4;
constexpr Index most_moments = 50000;
constexpr Index vectors_at_once = 24;  // which the kernel of the series takes at once

template <class Scalar>
class SpectralMoments {
 public:
  using Block = Vectors<Scalar>;

  SpectralMoments(Source<Scalar>& source, const Context& context) : source_(source) {
    if (!source.has_overlap()) return;
    const Operation<Scalar> overlap{[&source](const Block& x) { return source.overlap_times(x); }, source.entries()};
    series_.emplace(source.size(), overlap, Operation<Scalar>{});
    constexpr double most_products = 60;  // with S; a factorisation of S is then usually cheaper
    const Operation<Scalar> by_series = series_->to_accuracy(1e-7);
    inverse_overlap_ = by_series.apply;
    if (by_series.cost < most_products * (overlap.cost + vector_entry_cost * as_real(source.size()))) return;
    if (std::isfinite(by_series.cost) && source.sparse().factor_bytes() > context.memory_limit()) return;
    context.require_memory(source.sparse().factor_bytes(), "the factor of this ill-conditioned overlap",
                           "remove nearly dependent basis functions");
    factor_.emplace(source.sparse().factorised(0, -1));
    if (factor_->inertia().below > 0) throw_not_positive_definite();
    inverse_overlap_ = [this](const Block& x) { return factor_->solve(x); };
  }

  /// About the ends of the spectrum, by Lanczos in the inner product of S.
  [[nodiscard]] Interval ends() const {
    const auto dot = [this](const Block& x, const Block& y) { return column_dots(x, source_.overlap_times(y))[0]; };
    Tridiagonal run;
    Block current = random_vectors<Scalar>(source_.size(), 1, 1);
    current /= std::sqrt(dot(current, current));
    Block previous = 0.0 * current;
    for (int step = 0; step < tuning::long_lanczos; ++step) {
      Block next = times(current) - (step > 0 ? run.below.back() : 0) * previous;
      run.diagonal.push_back(dot(current, next));
      next -= run.diagonal.back() * current;
      run.below.push_back(std::sqrt(std::max(0.0, dot(next, next))));
      if (!(run.below.back() > 1e-10 * (run.below.front() + std::abs(run.diagonal.front())))) break;
      previous = std::exchange(current, next / run.below.back());
    }
    return {run.lowest().value - run.lowest().residual, run.highest().value + run.highest().residual};
  }

  /// x^H T_k x for each k and each column, with `range` mapped to [-1, 1].
  [[nodiscard]] Dense<double> of(const Block& x, Interval range, Index count,
                                 const std::function<void(double)>& report) const {
    if (takes_kernel())
      return chebyshev_operator(source_.pencil().hamiltonian, range, Precision::full)->moments(x, count, report);
    Dense<double> moments(count + 1, x.cols());
    const double radius = range.width() / 2;
    Block before = x;
    Block now = (times(x) - range.middle() * x) / radius;
    moments.row(0) = column_dots(x, x).transpose();
    moments.row(1) = column_dots(x, now).transpose();
    for (Index k = 1; (inverse_overlap_ ? k + 1 : 2 * k) < count; ++k) {
      before = 2 / radius * (times(now) - range.middle() * now) - before;
      std::swap(before, now);
      if (inverse_overlap_) {
        moments.row(k + 1) = column_dots(x, now).transpose();
      } else {  // T_j T_k = (T_(j+k) + T_(j-k)) / 2 gives two moments for each product
        moments.row(2 * k) = 2 * column_dots(before, before).transpose().matrix() - moments.row(0);
        moments.row(2 * k + 1) = 2 * column_dots(before, now).transpose().matrix() - moments.row(1);
      }
      report(as_real(inverse_overlap_ ? k : 2 * k) / as_real(count));
    }
    return moments.topRows(count);
  }

 private:
  [[nodiscard]] bool takes_kernel() const { return !source_.has_overlap() && source_.grid() == nullptr; }
  [[nodiscard]] Block times(const Block& x) const {
    return inverse_overlap_ ? inverse_overlap_(source_.hamiltonian_times(x)) : source_.hamiltonian_times(x);
  }

  Source<Scalar>& source_;
  std::optional<OverlapInverse<Scalar>> series_;
  std::optional<Multifrontal<Scalar>> factor_;
  Apply<Scalar> inverse_overlap_;
};

/// One curve for each column of moments. Gauss and Chebyshev's rule turns the moments into weights at its nodes, and
/// each node gets a Gaussian.
Dense<double> broadened_curves(const Dense<double>& moments, Interval range, const RealVector& energies,
                               double broadening) {
  const Index count = moments.rows();
  const Vectors<double> weights = weights_at_nodes(moments);
  Vectors<double> curves = Vectors<double>::Zero(energies.size(), moments.cols());
  for (Index j = 0; j < count; ++j) {
    const double node = chebyshev_node(j, count, range);
    const auto first = std::lower_bound(energies.begin(), energies.end(), node - (gaussian_reach + 1) * broadening);
    for (Index e = first - energies.begin();
         e < energies.size() && energies[e] < node + (gaussian_reach + 1) * broadening; ++e)
      curves.row(e) += std::exp(-square((energies[e] - node) / broadening) / 2) * weights.row(j);
  }
  return curves / (broadening * std::sqrt(2 * std::numbers::pi));
}

/// None if an eigenvalue lies outside `range`, so that the moments run away.
template <class Scalar>
std::optional<DosResult> sampled_dos(const SpectralMoments<Scalar>& spectrum, Index n, Interval range,
                                     double broadening, double tolerance, Context& context) {
  const double moments = std::ceil(gaussian_reach * range.width() / 2 / broadening) + 8;
  if (moments > most_moments) {
    throw InputError(fmt::format("the broadening is {:.3g}, and the spectrum {:.3g} wide; it must be at least {:.2g}",
                                 broadening, range.width(), 1.1 * broadening * moments / most_moments));
  }
  const double step = broadening / energies_in_a_deviation;
  const double first = range.lower - gaussian_reach * broadening;
  const Index steps = std::llround(std::ceil(2 * (range.middle() - first) / step));
  const RealVector energies = RealVector::LinSpaced(steps + 1, first, first + as_real(steps) * step);
  DosResult result{{energies.begin(), energies.end()}, {}, broadening, infinity, std::llround(moments)};
  double expected_vectors = vectors_at_once;
  const auto moments_of = [&](const Vectors<Scalar>& x) {
    return spectrum.of(x, range, result.moments, [&](double done) {
      context.report((as_real(result.vectors) + done * as_real(x.cols())) / expected_vectors);
    });
  };
  const auto runs_away = [](const Dense<double>& found) {
    return !(found.cwiseAbs().maxCoeff() < 1e3 * found.row(0).maxCoeff());
  };

  // Random vectors serve until they would be nearly as many as the unit vectors, whose trace is exact.
  Eigen::ArrayXd sum = Eigen::ArrayXd::Zero(energies.size());
  Eigen::ArrayXd squares = sum;
  while (result.error_estimate > tolerance && 2 * expected_vectors < as_real(n)) {
    const Dense<double> found = moments_of(random_signs<Scalar>(n, vectors_at_once, result.vectors));
    if (runs_away(found)) return {};
    const Eigen::ArrayXXd curves = broadened_curves(found, range, energies, broadening);
    sum += curves.rowwise().sum();
    squares += curves.square().rowwise().sum();
    const double count = as_real(result.vectors += vectors_at_once);
    const Eigen::ArrayXd variances = ((squares - sum.square() / count) / (count - 1) / count).max(0);
    // The squared error is a sum of squares of normal numbers, of which those a few steps apart are independent.
    const double scatter =
        std::sqrt(2 * std::sqrt(2 * std::numbers::pi) * energies_in_a_deviation * variances.square().sum());
    result.error_estimate = std::sqrt(variances.sum() + tuning::confidence * scatter) / (sum / count).matrix().norm();
    expected_vectors = count * square(result.error_estimate / tolerance);
  }
  if (result.error_estimate <= tolerance) {
    sum /= as_real(result.vectors);
  } else {
    Dense<double> trace = Dense<double>::Zero(result.moments, 1);
    expected_vectors = as_real(n);
    for (result.vectors = 0; result.vectors < n;) {
      Vectors<Scalar> units = Vectors<Scalar>::Zero(n, std::min(4 * vectors_at_once, n - result.vectors));
      units.middleRows(result.vectors, units.cols()).setIdentity();
      trace += moments_of(units).rowwise().sum();
      result.vectors += units.cols();
    }
    if (!(trace.cwiseAbs().maxCoeff() < 1.001 * as_real(n))) return {};
    sum = broadened_curves(trace, range, energies, broadening).col(0);
    result.error_estimate = 0;
  }
  result.error_estimate += std::exp(-square(gaussian_reach) / 2);
  sum = sum.max(0);
  result.dos.assign(sum.begin(), sum.end());
  return result;
}

template <class Scalar, class Problem>
DosResult density_of_states(const Problem& problem, const DosOptions& options) {
  if (options.broadening && !(*options.broadening > 0 && *options.broadening <= 1e100))
    throw InputError(fmt::format("the broadening is {}; it must be above 0, and at most 1e100", *options.broadening));
  if (!(options.tolerance >= 1e-5 && options.tolerance < 1))
    throw InputError(fmt::format("the tolerance is {}; it must lie between 1e-5 and 1", options.tolerance));
  return with_threads(options.control.threads, [&] {
    Context context(options.control);
    const Context::Stage stage(context, "density of states");
    Source<Scalar> source(problem);
    source.normalise_overlap();
    constexpr double blocks_alive = 8;
    context.require_memory(blocks_alive * vectors_at_once * sizeof(Scalar) * as_real(source.size()),
                           "the density of states", "use a smaller system");
    const SpectralMoments<Scalar> spectrum(source, context);
    const Interval ends = spectrum.ends();
    const double width = std::max(ends.width(), ends.magnitude() > 0 ? 1e-6 * ends.magnitude() : 1);
    const double broadening = options.broadening.value_or(width / 200);
    for (const double margin : {0.01, 0.1, 1.0}) {
      const Interval range{ends.lower - margin * width, ends.upper + margin * width};
      if (auto result = sampled_dos(spectrum, source.size(), range, broadening, options.tolerance - 5e-6, context))
        return std::move(*result);
    }
    throw ToleranceError(
        "the Chebyshev series of the density of states runs away; remove nearly dependent basis functions");
  });
}

}  // namespace
}  // namespace detail

DosResult compute_dos(const GridProblem& problem, const DosOptions& options) {
  return detail::density_of_states<double>(problem, options);
}

template <class Scalar>
DosResult compute_dos(const MatrixProblem<Scalar>& problem, const DosOptions& options) {
  return detail::density_of_states<Scalar>(problem, options);
}

template DosResult compute_dos(const MatrixProblem<double>&, const DosOptions&);
template DosResult compute_dos(const MatrixProblem<detail::Complex>&, const DosOptions&);

}  // namespace rholet

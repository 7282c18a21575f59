#include "algebra/eigen/iterative.hpp"

#include <algorithm>
#include <optional>

#include "algebra/eigen/gap.hpp"
#include "algebra/eigen/linear_solvers.hpp"
#include "base/core/lapack.hpp"

namespace rholet::detail {

namespace tuning {
/// A guard has settled when its residual is this share of its distance from the lowest level. By then a state under it
/// would have outgrown all the others, from any share that a random start gives it.
constexpr double guard_residual = 1e-4;
/// A random vector holds 1 / sqrt(n) of a state, and under 1% of that once in a hundred times. Among several guards a
/// state that has grown this many times sqrt(n) has surely come out.
constexpr double search_gain = 30;
/// The steps that may be spent on that, which is more than a start without a guess spends under the spectrum.
constexpr int most_search_steps = 30;
/// A band counts the levels under a guess at this share above its last one, where rounding cannot change the count.
constexpr double count_margin = 1e-4;
}  // namespace tuning

namespace {

/// What the solvers share: the start, the test of convergence, and the global shift.
template <class Scalar>
class EigenSolver {
 public:
  EigenSolver(const EigenOperator<Scalar>& problem, const IterativeRequest<Scalar>& request, Index block,
              Context& context)
      : space(problem), block(block), problem_(problem), request_(request), context_(context) {
    context.require_memory(16 * sizeof(Scalar) * as_real(problem.size()) * as_real(block), "the eigensolver",
                           "ask for fewer states");
    if (request.guess.size() > 0) space.add(request.guess.leftCols(std::min(request.guess.cols(), request.count)));
    space.add(random_vectors<Scalar>(problem.size(), std::max<Index>(block - space.dimension(), 2), 11));
    if (space.dimension() < block) throw_not_positive_definite();
    space.rayleigh_ritz(block);
  }

  /// Measures the residuals, and says whether another iteration is due.
  bool unfinished() {
    const bool stale = ++since_refresh_ > 25;
    if (!stale) measure();
    if (stale || active.empty() || active[0] >= required_) {
      space.refresh();
      since_refresh_ = 0;
      measure();
    }
    result_.converged = active.empty() || active[0] >= required_;
    if (result_.converged) return false;
    const double relative = residuals.norms[active[0]] / residuals.scales[active[0]];
    // Residuals at the level of rounding stop falling; there is no use in going on.
    const bool progress = active[0] > best_pair_ || relative < 0.9 * best_ || relative > 1e-4;
    if (progress) std::tie(best_pair_, best_, stalled_) = std::tuple(std::max(best_pair_, active[0]), relative, 0);
    if (++stalled_ > 300 || std::ssize(result_.history) >= request_.max_iterations) return false;
    result_.history.push_back(relative);
    context_.report(as_real(active[0]) / as_real(required_));
    return true;
  }

  [[nodiscard]] Vectors<Scalar> active_residuals(std::size_t most) const {
    return residuals.vectors(
        Eigen::indexing::all,
        std::vector(active.begin(), active.begin() + static_cast<std::ptrdiff_t>(std::min(most, active.size()))));
  }

  /// The width of the Ritz values from the first active one to the last guard.
  [[nodiscard]] double spread() const {
    const double lowest = space.values()[active[0]];
    return std::max(space.values()[block - 1] - lowest, 1e-6 * std::abs(lowest) + 1e-100);
  }

  /// Factorises just below the spectrum. Cheap steps first bring the lowest Ritz value near its eigenvalue.
  void shift_below_spectrum() {
    for (int step = 0; step < (request_.guess.cols() >= request_.count ? 0 : 12) && unfinished(); ++step) {
      const Apply<Scalar> cheap = problem_.preconditioner ? problem_.preconditioner(space.values()[0], spread())
                                                          : Apply<Scalar>(std::identity{});
      subspace_step(space, cheap, active_residuals(block));
    }
    measure();
    if (active.empty()) return;
    const double residual = residuals.norms[0] * space.vectors().col(0).norm();
    for (double margin = spread() / 8 + std::min(residual, spread());; margin *= 4) {
      shift_to(std::max(space.values()[0] - margin, problem_.floor - spread() / 8));
      if (!inverse.indefinite || margin > 1e20 * spread()) return;
    }
  }

  /// With the shift under the spectrum, each step favours a state that the guess lacks over the guards by at least the
  /// ratio of their distances from the shift. A shift among the levels would suppress it.
  void search_under_guess() {
    const Index count = request_.count;
    if (required_ > count && is_guess_complete()) required_ = count;
    double wanted = tuning::search_gain * std::sqrt(as_real(problem_.size()));
    for (int step = 0; required_ > count && step < tuning::most_search_steps && unfinished(); ++step) {
      subspace_step(space, inverse.apply, active_residuals(block));
      wanted *= std::abs((space.values()[count - 1] - shift) / (space.values()[count] - shift));
      if (wanted <= 1) required_ = count;
    }
  }

  void shift_to(double level) {
    shift = level;
    inverse = problem_.inverse(shift, spread());
    if (inverse.factorised) ++result_.factorisations;
  }

  IterativeResult<Scalar> finish() {
    result_.values = space.values().head(block);
    result_.vectors = space.vectors().leftCols(block);
    result_.residual_norms = residuals.norms;
    result_.residual_scales = residuals.scales;
    return std::move(result_);
  }

  SearchSpace<Scalar> space;
  Index block;
  Residuals<Scalar> residuals;
  std::vector<Index> active;  // converged vectors are locked: they stay in the space, but get no new direction
  double shift = 0;
  typename EigenOperator<Scalar>::Inverse inverse;

 private:
  /// Ritz values only fall. So if no more eigenvalues than are wanted lie under the last wanted one, none is missing.
  [[nodiscard]] bool is_guess_complete() const {
    if (problem_.band == nullptr) return false;
    const double last = space.values()[request_.count - 1];
    const double margin = tuning::count_margin * (std::abs(last) + last - shift);
    return reliable_count(*problem_.band, last + margin, margin / 2) == request_.count;
  }

  void measure() {
    if (space.dimension() < block) throw_not_positive_definite();
    residuals = space.residuals(block);
    RealVector allowed = request_.allowed(space.values().head(request_.count), residuals.scales.head(request_.count));
    if (required_ > request_.count) {
      const Index guard = request_.count;
      allowed.conservativeResize(required_);
      allowed[guard] =
          std::max(allowed[guard - 1], tuning::guard_residual * (space.values()[guard] - space.values()[0]) /
                                           space.vectors().col(guard).norm());
    }
    active.clear();
    for (Index j = 0; j < block; ++j) {
      if (residuals.norms[j] > (j < required_ ? allowed[j] : 1e-12 * residuals.scales[j])) active.push_back(j);
    }
  }

  const EigenOperator<Scalar>& problem_;
  const IterativeRequest<Scalar>& request_;
  Context& context_;
  /// A guess can be exact and yet lack a lower state. The first guard starts at random, and must then settle too.
  Index required_ = std::min(block, request_.count + (request_.guess.size() > 0 ? 1 : 0));
  IterativeResult<Scalar> result_;
  int since_refresh_ = 0, stalled_ = 0;
  Index best_pair_ = -1;
  double best_ = infinity;
};

/// Tests 5.1 and 5.2 of Cai, Bai, Pask and Sukumar: the Ritz value is so near its eigenvalue that it makes a good
/// shift.
bool is_localised(double relative_residual, double below, double value, double previous, double above) {
  const double separation = (value - below) / (above - value);
  return relative_residual <= 0.1 && (previous - value) / (above - value) < std::min(square(separation) / 4, 0.1);
}

}  // namespace

template <class Scalar>
void subspace_step(SearchSpace<Scalar>& space, const Apply<Scalar>& inverse, const Vectors<Scalar>& active_residuals) {
  const Index dimension = space.dimension();
  space.add(inverse(active_residuals));
  space.rayleigh_ritz(dimension);
}

template <class Scalar>
IterativeResult<Scalar> subspace_iteration(const EigenOperator<Scalar>& problem,
                                           const IterativeRequest<Scalar>& request, Context& context) {
  EigenSolver<Scalar> solver(problem, request, block_size(request.count, problem.size()), context);
  solver.shift_below_spectrum();
  solver.search_under_guess();
  while (solver.unfinished()) {
    // The rate is about (theta - shift) / (last guard - shift). Only when deep states have locked and left it near 1
    // is another factorisation worth its cost.
    const double lowest = solver.space.values()[solver.active[0]];
    const double distance = lowest - solver.shift;
    if (!solver.inverse.apply || distance > 4 * solver.spread() || distance < -solver.spread() / 2)
      solver.shift_to(lowest - solver.spread() / 3);
    subspace_step(solver.space, solver.inverse.apply, solver.active_residuals(solver.block));
  }
  return solver.finish();
}

template <class Scalar>
IterativeResult<Scalar> davidson(const EigenOperator<Scalar>& problem, const IterativeRequest<Scalar>& request,
                                 Context& context) {
  EigenSolver<Scalar> solver(problem, request, block_size(request.count, problem.size()), context);
  context.require_memory(24 * sizeof(Scalar) * as_real(problem.size()) * as_real(solver.block), "Davidson's method",
                         "ask for fewer states");
  while (solver.unfinished()) {
    Vectors<Scalar> directions = solver.active_residuals(solver.block);
    if (problem.preconditioner)
      directions = problem.preconditioner(solver.space.values()[solver.active[0]], solver.spread())(directions);
    solver.space.add(std::move(directions));
    const bool restart = solver.space.dimension() > 4 * solver.block;
    solver.space.rayleigh_ritz(restart ? 2 * solver.block : solver.space.dimension());
  }
  return solver.finish();
}

template <class Scalar>
IterativeResult<Scalar> psd_id(const EigenOperator<Scalar>& problem, const IterativeRequest<Scalar>& request,
                               Context& context) {
  constexpr Index guards = 4;
  constexpr int patience = 12;  // inside a tight cluster test 5.2 may never pass
  EigenSolver<Scalar> solver(problem, request, std::min(problem.size(), request.count + guards), context);
  solver.shift_below_spectrum();
  solver.search_under_guess();
  RealVector previous;
  Index target = -1;
  for (int steps = 0; solver.unfinished(); ++steps) {
    if (!solver.inverse.apply) solver.shift_below_spectrum();
    if (std::exchange(target, solver.active[0]) != solver.active[0]) steps = 0;
    const RealVector values = solver.space.values();
    const double relative = solver.residuals.norms[target] / solver.residuals.scales[target];
    // The next few vectors take global steps too, so that they see a cluster, and a state that was passed over.
    Vectors<Scalar> directions = solver.inverse.apply(solver.active_residuals(1 + guards));
    if (previous.size() > 0 && target + 1 < solver.block &&
        (steps > patience || is_localised(relative, target > 0 ? values[target - 1] : solver.shift, values[target],
                                          previous[target], values[target + 1]))) {
      const double extrapolated = 2 * values[target] - previous[target];
      const double local_shift = std::min(extrapolated, values[target] - relative * solver.spread());
      const LinearControl<Scalar> control{std::clamp(relative, 1e-8, 0.1), 200, solver.inverse.linear};
      solver.space.add(minres(problem.shifted(local_shift), solver.active_residuals(1), control).x);
    }
    solver.space.add(std::move(directions));
    solver.space.rayleigh_ritz(solver.block);
    previous = values;
  }
  return solver.finish();
}

#define RHOLET_INSTANTIATE(Scalar)                                                                                    \
  template void subspace_step(SearchSpace<Scalar>&, const Apply<Scalar>&, const Vectors<Scalar>&);                    \
  template IterativeResult<Scalar> subspace_iteration(const EigenOperator<Scalar>&, const IterativeRequest<Scalar>&,  \
                                                      Context&);                                                      \
  template IterativeResult<Scalar> davidson(const EigenOperator<Scalar>&, const IterativeRequest<Scalar>&, Context&); \
  template IterativeResult<Scalar> psd_id(const EigenOperator<Scalar>&, const IterativeRequest<Scalar>&, Context&);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail

#include "rholet/eigen/eigs.hpp"

#include <fmt/format.h>

#include "algebra/eigen/dense_solver.hpp"
#include "algebra/eigen/interior.hpp"
#include "algebra/eigen/linear_solvers.hpp"
#include "algebra/eigen/overlap_range.hpp"
#include "base/core/dense_product.hpp"

namespace rholet {
namespace detail {
namespace {

template <class Scalar>
Vectors<Scalar> vectors_from(const std::vector<Scalar>& values, Index size, std::string_view what) {
  if (std::ssize(values) % size != 0) {
    throw InputError(
        fmt::format("{}: {} numbers are not a whole number of vectors of size {}", what, values.size(), size));
  }
  const auto vectors = Dense<Scalar>::Map(values.data(), size, std::ssize(values) / size);
  if (!vectors.allFinite()) throw InputError(fmt::format("{}: a value is not finite", what));
  return vectors;
}

template <class Scalar>
std::vector<Scalar> one_after_another(const Dense<Scalar>& vectors) {
  return {vectors.data(), vectors.data() + vectors.size()};
}

template <class Scalar>
EigenMethod checked_method(const EigenOptions<Scalar>& options, Index size, const Context& context) {
  if (options.count < 1 || options.count > size)
    throw InputError(fmt::format("the count is {}; it must be from 1 to the size, {}", options.count, size));
  if (!(options.tolerance > 0 && options.tolerance < 1))
    throw InputError(fmt::format("the tolerance is {}; it must lie between 0 and 1", options.tolerance));
  if (options.max_iterations < 1)
    throw InputError(fmt::format("the limit on iterations is {}; it must be at least 1", options.max_iterations));
  if (options.method == EigenMethod::dense) require_dense<Scalar>(size, context);
  if (options.method != EigenMethod::automatic) return options.method;
  const bool fits = size <= largest_dense && dense_bytes<Scalar>(size) < context.memory_limit();
  return fits && (size <= 600 || options.count > size / 25) ? EigenMethod::dense : EigenMethod::subspace;
}

template <class Scalar>
IterativeRequest<Scalar> request_for(const EigenOptions<Scalar>& options, Index size) {
  return {options.count,
          [&options](const RealVector&, const RealVector& scales) -> RealVector { return options.tolerance * scales; },
          options.max_iterations, vectors_from(options.guess, size, "the guess")};
}

template <class Scalar>
EigenResult<Scalar> result_from(IterativeResult<Scalar> found, Index count, EigenMethod method) {
  const Index iterations = std::ssize(found.history);
  return {one_after_another<double>(found.values.head(count)),
          one_after_another<double>(found.residual_norms.cwiseQuotient(found.residual_scales).head(count)),
          one_after_another<Scalar>(found.vectors.leftCols(count)),
          std::move(found.history),
          iterations,
          found.factorisations,
          found.converged,
          method};
}

template <class Scalar>
EigenResult<Scalar> solve_near(Source<Scalar>& source, double energy, const EigenOptions<Scalar>& options) {
  if (!(std::abs(energy) <= 1e100))
    throw InputError(fmt::format("the energy is {}; it must be finite, and at most 1e100", energy));
  if (options.method == EigenMethod::davidson || options.method == EigenMethod::psd_id)
    throw InputError(
        fmt::format("{} finds only the lowest eigenvalues; near an energy, use the method auto, dense or subspace",
                    name(options.method)));
  Context context(options.control);
  const Context::Stage stage(context, "eigenpairs");
  const bool is_dense = checked_method(options, source.size(), context) == EigenMethod::dense ||
                        interior_space(options.count) > source.size();
  if (is_dense) require_dense<Scalar>(source.size(), context);
  // Residuals and counts are judged against the norm of H, which in an unnormalised basis says nothing of the levels.
  source.normalise_overlap();
  IterativeRequest<Scalar> request = request_for(options, source.size());
  if (source.is_scaled() && request.guess.size() > 0)
    request.guess = source.scaling().cwiseInverse().asDiagonal() * request.guess;
  const auto all = [](const RealVector& values, double) { return values.size(); };
  InteriorPairs<Scalar> found =
      is_dense ? nearest_of_all<Scalar>(source, energy, request, dense_eigenpairs(source.pencil(), all, context))
               : interior_eigenpairs(source, energy, request, context);
  if (source.is_scaled()) found.vectors = source.scaling().asDiagonal() * found.vectors;
  EigenResult<Scalar> result =
      result_from<Scalar>(found, options.count, is_dense ? EigenMethod::dense : EigenMethod::subspace);
  result.states_below = found.states_below;
  return result;
}

/// `dense_pairs` runs LAPACK, and `make_operator` is told whether a factorisation will be wanted.
template <class Scalar, class DensePairs, class MakeOperator>
EigenResult<Scalar> solve_eigenproblem(Index size, const EigenOptions<Scalar>& options, DensePairs dense_pairs,
                                       MakeOperator make_operator) {
  Context context(options.control);
  const Context::Stage stage(context, "eigenpairs");
  EigenMethod used = checked_method(options, size, context);
  const Index count = options.count;
  const IterativeRequest<Scalar> request = request_for(options, size);
  IterativeResult<Scalar> found;
  if (used == EigenMethod::dense) {
    const Eigenpairs<Scalar> pairs = dense_pairs(context);
    const EigenOperator<Scalar>& problem = make_operator(false, context);
    const Vectors<Scalar> u = pairs.vectors.leftCols(count);
    const auto residuals =
        residuals_of<Scalar>(u, problem.h(u), problem.overlap_times(u), pairs.values.head(count), problem.norm);
    found = {pairs.values, u, residuals.norms, residuals.scales};
    found.converged = (residuals.norms.array() <= options.tolerance * residuals.scales.array()).all();
  }
  const auto iterate = [&](EigenMethod method) {
    const EigenOperator<Scalar>& problem = make_operator(method != EigenMethod::davidson, context);
    if (method == EigenMethod::subspace) return subspace_iteration(problem, request, context);
    return method == EigenMethod::davidson ? davidson(problem, request, context) : psd_id(problem, request, context);
  };
  if (used != EigenMethod::dense) found = iterate(used);

  // LAPACK loses digits to a wide spectrum and to a nearly singular S, and each iteration has problems that stall it.
  const auto worst = [count](const IterativeResult<Scalar>& pairs) {
    return pairs.residual_norms.cwiseQuotient(pairs.residual_scales).head(count).maxCoeff();
  };
  const EigenMethod first = used;
  for (const EigenMethod method : {EigenMethod::psd_id, EigenMethod::subspace, EigenMethod::davidson}) {
    if (found.converged || options.method != EigenMethod::automatic) break;
    if (method == first) continue;
    IterativeResult<Scalar> other = iterate(method);
    if (other.converged || worst(other) < worst(found)) std::tie(found, used) = std::pair(std::move(other), method);
  }

  return result_from(std::move(found), count, used);
}

template <class Scalar>
EigenResult<Scalar> solve_in_range(Source<Scalar>& source, EigenOptions<Scalar> options) {
  Context context(options.control);
  const OverlapRange<Scalar> range(source.pencil(), std::exchange(options.overlap_cutoff, 0), context);
  const Index kept = range.basis.cols();
  if (options.count > kept && options.count <= source.size())
    throw InputError(
        fmt::format("the count is {}, and the overlap's cutoff leaves only {} states", options.count, kept));
  const Dense<Scalar> guess = source.overlap_times(vectors_from(options.guess, source.size(), "the guess"));
  options.guess = one_after_another<Scalar>(dense_product<Scalar>(range.basis, guess, Adjoint::left));
  EigenResult<Scalar> result = compute_eigenpairs(range.problem(), options);
  const Dense<Scalar> vectors = vectors_from(result.vectors, kept, "the eigenvectors");
  result.vectors = one_after_another<Scalar>(dense_product<Scalar>(range.basis, vectors));
  result.dropped = source.size() - kept;
  return result;
}

template <class Scalar, class Problem>
EigenResult<Scalar> solve_stored(const Problem& problem, const EigenOptions<Scalar>& options) {
  return with_threads(options.control.threads, [&] {
    Source<Scalar> source(problem);
    if (options.overlap_cutoff != 0 && source.has_overlap()) return solve_in_range(source, options);
    if (options.near) return solve_near(source, *options.near, options);
    return solve_eigenproblem(
        source.size(), options,
        [&](Context& context) {
          return dense_eigenpairs(
              source.pencil(), [&](const RealVector&, double) { return options.count; }, context);
        },
        [&](bool will_factorise, const Context& context) { return eigen_operator(source, will_factorise, context); });
  });
}

}  // namespace
}  // namespace detail

std::string_view name(EigenMethod method) {
  constexpr std::array<std::string_view, 5> names = {"auto", "dense", "subspace", "davidson", "psd-id"};
  return names.at(static_cast<std::size_t>(method));
}

EigenResult<double> compute_eigenpairs(const GridProblem& problem, const EigenOptions<double>& options) {
  return detail::solve_stored(problem, options);
}

template <class Scalar>
EigenResult<Scalar> compute_eigenpairs(const MatrixProblem<Scalar>& problem, const EigenOptions<Scalar>& options) {
  return detail::solve_stored(problem, options);
}

template <class Scalar>
EigenResult<Scalar> compute_eigenpairs(const OperatorProblem<Scalar>& problem, const EigenOptions<Scalar>& options) {
  if (options.overlap_cutoff != 0) throw InputError("a cutoff on the overlap needs a matrix, and not an operator");
  if (options.near) throw InputError("a search near an energy factorises H, so it needs a matrix and not an operator");
  return detail::with_threads(options.control.threads, [&] {
    const auto pencil = detail::eigen_operator(problem);
    const auto dense_pairs = [&](const detail::Context&) {
      const detail::Vectors<Scalar> identity = detail::Vectors<Scalar>::Identity(problem.size, problem.size);
      return detail::hermitian_eigenpairs<Scalar>(pencil.h(identity),
                                                  pencil.s ? pencil.s(identity) : detail::Vectors<Scalar>());
    };
    return detail::solve_eigenproblem(
        problem.size, options, dense_pairs, [&](bool, const detail::Context&) -> const auto& { return pencil; });
  });
}

template <class Scalar>
LinearResult<Scalar> solve_linear(const OperatorProblem<Scalar>& problem, const std::vector<Scalar>& right_hand_sides,
                                  const LinearOptions& options) {
  if (problem.size < 1 || !problem.hamiltonian || problem.overlap || right_hand_sides.empty()) {
    throw InputError("a linear system needs a size, a matrix as `hamiltonian`, no overlap, and a right-hand side");
  }
  return detail::with_threads(0, [&] {
    auto solver = detail::conjugate_gradients<Scalar>;
    if (options.method == LinearMethod::steepest_descent) solver = detail::steepest_descent<Scalar>;
    if (options.method == LinearMethod::minres) solver = detail::minres<Scalar>;
    const auto found = solver(detail::adapted(problem.hamiltonian),
                              detail::vectors_from(right_hand_sides, problem.size, "the right-hand sides"),
                              {options.tolerance, options.max_iterations, detail::adapted(problem.preconditioner)});
    return LinearResult<Scalar>{detail::one_after_another<Scalar>(found.x), found.iterations, found.converged};
  });
}

#define RHOLET_INSTANTIATE(Scalar)                                                                              \
  template EigenResult<Scalar> compute_eigenpairs(const MatrixProblem<Scalar>&, const EigenOptions<Scalar>&);   \
  template EigenResult<Scalar> compute_eigenpairs(const OperatorProblem<Scalar>&, const EigenOptions<Scalar>&); \
  template LinearResult<Scalar> solve_linear(const OperatorProblem<Scalar>&, const std::vector<Scalar>&,        \
                                             const LinearOptions&);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(detail::Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet

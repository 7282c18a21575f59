// Eigenpairs of H u = lambda S u, and iterative linear solvers.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "rholet/problem/problem.hpp"

#pragma GCC visibility push(default)
namespace rholet {

/// Writes A times each of the vectors that lie one after another in `in` to `out`. It runs on the calling thread.
template <class Scalar>
using Operator = std::function<void(std::span<const Scalar> in, std::span<Scalar> out)>;

/// A pencil that is known only by its action.
template <class Scalar>
struct OperatorProblem {
  Index size = 0;                        ///< The length of a vector.
  Operator<Scalar> hamiltonian = {};     ///< H, Hermitian.
  Operator<Scalar> overlap = {};         ///< S, positive definite; none is the identity.
  Operator<Scalar> preconditioner = {};  ///< Optional: positive definite, and like the inverse of a shifted H.
};

/// How the eigenpairs are found.
enum class EigenMethod {
  automatic,  ///< LAPACK for a small problem or a large share of the spectrum, and else the subspace iteration.
  dense,      ///< LAPACK.
  subspace,   ///< Rayleigh-Ritz on [Y Z], with z = (H - shift S)^-1 (H - theta S) y.
  davidson,   ///< Restarted block Davidson.
  psd_id,     ///< Preconditioned steepest descent with implicit deflation; it suits a nearly singular S.
};

/// The name that the command line uses.
std::string_view name(EigenMethod method);

/// Name the fields that you set: later releases may add more at the end.
template <class Scalar>
struct [[gnu::abi_tag("layout3")]] EigenOptions {
  Index count = 1;                              ///< How many of the lowest eigenpairs.
  EigenMethod method = EigenMethod::automatic;  ///< How they are found.
  double tolerance = 1e-9;                      ///< On every entry of EigenResult::residuals.
  Index max_iterations = 5000;                  ///< After which the result comes back unconverged.
  std::vector<Scalar> guess = {};               ///< Any number of starting vectors, one after another.
  Control control = {};                         ///< Threads, memory and progress.
  /// Find the pairs nearest this energy, and not the lowest. It needs a matrix or a grid, and the method automatic,
  /// dense or subspace. Residuals are then measured against at least 1e-3 ||H|| ||u||.
  std::optional<double> near = {};
  double overlap_cutoff = 0;  ///< As in DensityOptions. The residuals are then those in the basis that is left.
};

/// Check `converged`: the best approximations come back even when the tolerance was not met.
template <class Scalar>
struct EigenResult {
  std::vector<double> eigenvalues;  ///< Ascending.
  /// ||H u - lambda S u|| / (||H u|| + |lambda| ||S u||); over ||H|| ||u|| instead if lambda is zero to rounding.
  std::vector<double> residuals;
  std::vector<Scalar> vectors;                  ///< One after another, with U^H S U = I.
  std::vector<double> history;                  ///< The residual of the lowest unconverged pair at each iteration.
  Index iterations = 0;                         ///< Rayleigh-Ritz steps.
  Index factorisations = 0;                     ///< Of a shifted H.
  bool converged = false;                       ///< Whether every residual meets the tolerance.
  EigenMethod method = EigenMethod::automatic;  ///< The method used.
  std::optional<Index> states_below = {};       ///< With `near`, the exact number of eigenvalues under that energy.
  std::optional<Index> dropped = {};            ///< With a cutoff on the overlap: the directions that went.
};

/// The lowest eigenpairs. Throws InputError, ResourceError or Cancelled.
EigenResult<double> compute_eigenpairs(const GridProblem& problem, const EigenOptions<double>& options);
/// See the overload for grids.
template <class Scalar>
EigenResult<Scalar> compute_eigenpairs(const MatrixProblem<Scalar>& problem, const EigenOptions<Scalar>& options);
/// See the overload for grids.
template <class Scalar>
EigenResult<Scalar> compute_eigenpairs(const OperatorProblem<Scalar>& problem, const EigenOptions<Scalar>& options);

/// How a linear system is solved. The first two need a positive definite matrix.
enum class LinearMethod { steepest_descent, conjugate_gradients, minres };

/// Name the fields that you set: later releases may add more at the end.
struct LinearOptions {
  LinearMethod method = LinearMethod::conjugate_gradients;  ///< How the system is solved.
  double tolerance = 1e-10;                                 ///< On the residual over its first, after preconditioning.
  int max_iterations = 1000;                                ///< After which the result comes back unconverged.
};

/// Check `converged`.
template <class Scalar>
struct LinearResult {
  std::vector<Scalar> solution;  ///< One for each right-hand side.
  int iterations = 0;            ///< Products with the matrix.
  bool converged = false;        ///< Whether every residual meets the tolerance.
};

/// Solves H x = b for right-hand sides laid one after another. The problem must have no overlap.
template <class Scalar>
LinearResult<Scalar> solve_linear(const OperatorProblem<Scalar>& problem, const std::vector<Scalar>& right_hand_sides,
                                  const LinearOptions& options = {});

}  // namespace rholet
#pragma GCC visibility pop

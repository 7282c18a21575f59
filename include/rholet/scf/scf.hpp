// Self-consistent fields: find P such that P is the density matrix of H(P).
#pragma once

#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "rholet/density/density.hpp"

#pragma GCC visibility push(default)
namespace rholet {

/// A caller's H(rho) or H(P); give exactly one. The callbacks run on the calling thread, first with rho and P zero.
template <class Scalar>
struct ScfProblem {
  Index size = 0;  ///< Of H.
  /// H from rho = diag(PS). Without a level shift, this form runs in order N.
  std::function<CsrMatrix<Scalar>(const std::vector<double>& density)> from_density = {};
  /// H from P. This form is dense, and takes sizes up to 4096.
  std::function<CsrMatrix<Scalar>(const CsrMatrix<Scalar>& density_matrix)> from_matrix = {};
  std::optional<CsrMatrix<Scalar>> overlap = {};  ///< S; none for an orthonormal basis.
  /// Optional: the total energy less the band energy, from rho.
  std::function<double(const std::vector<double>& density)> energy_correction = {};
};

/// H(rho) = external + V_H + V_xc on a grid, where (-Laplacian + screening^2) V_H = 4 pi hartree rho.
/// On a periodic grid without screening V_H has mean zero; on a Dirichlet grid it vanishes on the faces.
struct [[gnu::abi_tag("layout2")]] KohnShamProblem {
  GridProblem external;  ///< The bare problem.
  double hartree = 1;    ///< The strength of the repulsion.
  double screening = 0;  ///< The inverse of its range.
  bool lda = false;      ///< Add Slater exchange and Perdew-Wang correlation from libxc: three axes, atomic units.
};

/// H = L + alpha Diag(L^-1 rho) with L = tridiag(-1, 2, -1).
ScfProblem<double> kohn_sham_model(Index size, double alpha);
/// A rotating condensate on 10 x 10 points in the trap (x^2 + anisotropy y^2) / 2. Fill one state.
ScfProblem<std::complex<double>> gross_pitaevskii_model(double beta, double anisotropy = 1);

/// How a cycle's output becomes the next input.
enum class Mixing {
  none,      ///< As it is: the plain iteration.
  linear,    ///< A fixed part of the change.
  anderson,  ///< The best combination of the last few cycles.
};

/// The name that the command line uses.
std::string_view name(Mixing mixing);

/// Name the fields that you set: later releases may add more at the end.
/// A level shift and the analysis are dense: they need zero temperature, a count of states, and a size up to 4096.
struct [[gnu::abi_tag("layout4")]] ScfOptions {
  Filling filling = {};              ///< Required.
  double tolerance = 1e-6;           ///< On the relative change of rho, or of P, in a cycle without mixing or shift.
  Mixing mixing = Mixing::anderson;  ///< How cycles are combined.
  double mixing_weight = 0.5;        ///< The part of the change that is taken.
  double level_shift = 0;            ///< Each cycle takes the lowest states of H - level_shift S P S.
  bool automatic_shift = false;      ///< Find the best level shift from a rough solution, and use it.
  Index max_iterations = 500;        ///< After which the result comes back unconverged.
  bool analyze = false;              ///< Give the rates of convergence at the solution.
  /// For the solves inside; its filling, tolerance and control are ignored. Matrices and checks are for the last one.
  DensityOptions solver = {.density_matrix = false};
  Control control = {};  ///< Threads, memory and progress.
  /// The first input, or none for zeros: rho, or for H from P that matrix, column after column. A complex entry is two
  /// numbers. In place of zeros, the last input of an earlier iteration serves, if `solver.warm_start` is from one.
  std::vector<double> guess = {};
  /// Save the state there as the iteration goes, and at its end, whether it has converged or not.
  std::filesystem::path state_file = {};
};

/// The local behaviour of the plain iteration, from the derivative L of its map.
struct ScfAnalysis {
  double spectral_radius = 0;                   ///< rho(L), the asymptotic rate: it converges if this is below 1.
  double contraction_factor = 0;                ///< ||L||, the worst single step.
  double czbl_bound = 0;                        ///< The earlier bound of Cai, Zhang, Bai and Li.
  double optimal_shift = 0;                     ///< The level shift with the best rate.
  double optimal_rate = 0;                      ///< That rate.
  double shifted_rate = 0;                      ///< The rate at the level shift that was used.
  std::optional<double> shifted_bound = {};     ///< The a priori bound on it, for an H that comes from an energy.
  std::optional<double> sufficient_shift = {};  ///< From which on that bound promises convergence.
};

/// Check `converged`: the last cycle comes back even when the tolerance was not met.
template <class Scalar>
struct [[gnu::abi_tag("layout3")]] ScfResult {
  bool converged = false;               ///< Whether `residual` meets the tolerance.
  std::string advice;                   ///< If not: the cause and a remedy.
  Index iterations = 0;                 ///< Cycles.
  double residual = 0;                  ///< Of the last cycle.
  std::vector<double> history;          ///< The residual of each cycle.
  std::vector<double> cycle_seconds;    ///< The time of each cycle.
  double level_shift = 0;               ///< The one used.
  std::optional<double> total_energy;   ///< If the problem defines one.
  std::optional<ScfAnalysis> analysis;  ///< If asked for, and converged.
  DensityResult<Scalar> solution;       ///< The last solve, with the density and the band energy.
};

/// Iterates to self-consistency. Throws as compute_density does.
template <class Scalar>
ScfResult<Scalar> compute_scf(const ScfProblem<Scalar>& problem, const ScfOptions& options);
/// Order-N Kohn-Sham: early cycles are loose, and each starts from the subspace, gap and core of the one before.
ScfResult<double> compute_scf(const KohnShamProblem& problem, const ScfOptions& options);

}  // namespace rholet
#pragma GCC visibility pop

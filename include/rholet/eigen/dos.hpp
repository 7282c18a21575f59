// The density of states, in order N.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "rholet/crystal/mesh.hpp"
#include "rholet/problem/problem.hpp"

#pragma GCC visibility push(default)
namespace rholet {

/// Name the fields that you set: later releases may add more at the end.
struct [[gnu::abi_tag("layout2")]] DosOptions {
  /// The standard deviation of the Gaussian around each level; none takes 1/200 of the spectrum's width.
  std::optional<double> broadening = {};
  double tolerance = 0.01;  ///< On the relative error of the curve, in the 2-norm. The time grows as 1 / tolerance^2.
  Control control = {};     ///< Threads, memory and progress.
  std::optional<std::array<double, 2>> window = {};  ///< Only the energies from the first to the second.
  /// Sets of rows, from 0. Each gets a curve of its own: Mulliken's share of those rows in each level.
  std::vector<std::vector<Index>> projections = {};
  double overlap_cutoff = 0;  ///< As in DensityOptions.
};

/// A broadened density of states.
struct [[gnu::abi_tag("layout3")]] DosResult {
  std::vector<double> energies;                     ///< In equal steps.
  std::vector<double> dos;                          ///< States for each unit of energy; it integrates to the size.
  double broadening = 0;                            ///< As given, or as chosen.
  double error_estimate = 0;                        ///< Of the relative error, from the scatter between random vectors.
  Index moments = 0;                                ///< The length of the Chebyshev series; 0 if LAPACK was cheaper.
  Index vectors = 0;                                ///< That the trace was taken over.
  std::vector<std::vector<double>> projected = {};  ///< One curve for each projection.
  std::vector<std::vector<double>> spins = {};      ///< For a crystal with two spins, the part of `dos` that each has.
  std::optional<MeshChoice> mesh = {};              ///< For a crystal.
};

/// Throws InputError, ToleranceError, ResourceError or Cancelled.
DosResult compute_dos(const GridProblem& problem, const DosOptions& options = {});
/// See the overload for grids.
template <class Scalar>
DosResult compute_dos(const MatrixProblem<Scalar>& problem, const DosOptions& options = {});

}  // namespace rholet
#pragma GCC visibility pop

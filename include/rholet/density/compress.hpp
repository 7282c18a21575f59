// Compression experiments: the paper's unscaled recursion in each representation, to compare their sizes.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "rholet/density/density.hpp"

#pragma GCC visibility push(default)
namespace rholet {

/// Name the fields that you set: later releases may add more at the end.
struct CompressOptions {
  Filling filling = {};     ///< Required. It must end at a gap.
  double threshold = 1e-8;  ///< Entries, or singular values, below this are cut from each iterate.
  double rough = 1e-5;      ///< The rough projector drops the coordinates j with ||P e_j|| below this.
  int wavelet = 0;          ///< As in DensityOptions.
  /// Which rows to run: "grid", "psvd", "local", and "coiflet", "local-cosine" or "multiwavelet" with or without
  /// "+rough". None means all that apply. Local cosines need one axis. A matrix has the first two and "blocks", which
  /// is the solver itself, with the threshold as its tolerance.
  std::vector<std::string> rows = {};
  /// More thresholds to run each row at. `rough` moves in proportion.
  std::vector<double> sweep = {};
  Control control = {};  ///< Threads, memory and progress.
};

/// The end of one recursion.
struct CompressPoint {
  double threshold = 0;      ///< That it ran at.
  Index dimension = 0;       ///< The coordinates used.
  double fraction = 0;       ///< The significant numbers over n^2, in both triangles.
  double bytes = 0;          ///< What is really held: one triangle, in whole blocks.
  double density_error = 0;  ///< Relative, in the 2-norm.
};

/// One representation.
struct [[gnu::abi_tag("layout2")]] CompressRow : CompressPoint {
  std::string name;                      ///< As in CompressOptions::rows.
  double peak_fraction = 0;              ///< The largest of `history`.
  std::vector<double> history;           ///< The fraction at each step.
  std::vector<double> error_history;     ///< The density's error at each step.
  std::optional<double> low_rank_ratio;  ///< What low-rank storage of far blocks would gain, for the block formats.
  double seconds = 0;                    ///< Of the recursion, without these measurements.
  std::vector<CompressPoint> sweep;      ///< The thresholds of the sweep at which it converged.
  /// The significant numbers of P in the non-standard form, over n^2: for wavelets on one axis of up to 8,192 points.
  std::optional<double> nonstandard_fraction = {};
};

/// The comparison.
struct [[gnu::abi_tag("layout2")]] CompressResult {
  Index n = 0;                       ///< The size of the problem.
  double mu = 0;                     ///< As given, or the middle of the gap.
  double states = 0;                 ///< Below it.
  Method reference = Method::dense;  ///< What the errors are measured against.
  std::vector<CompressRow> rows;     ///< Those that ran.
  std::vector<std::string> skipped;  ///< For each that did not fit or converge, its name and the reason.
};

/// Runs the comparison. Throws as compute_density does.
CompressResult compare_compression(const GridProblem& problem, const CompressOptions& options);
/// See the overload for grids.
template <class Scalar>
CompressResult compare_compression(const MatrixProblem<Scalar>& problem, const CompressOptions& options);

}  // namespace rholet
#pragma GCC visibility pop

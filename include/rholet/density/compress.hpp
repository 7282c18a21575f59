// Compression experiments: the paper's unscaled recursion in each representation, to compare their sizes.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "rholet/density/density.hpp"

#pragma GCC visibility push(default)
namespace rholet {

/// Name the fields that you set: later releases may add more at the end.
struct [[gnu::abi_tag("layout2")]] CompressOptions {
  Filling filling = {};     ///< Required. It must end at a gap.
  double threshold = 1e-8;  ///< Entries, or singular values, below this are cut from each iterate.
  /// The rough projector drops the coordinates j with ||P e_j|| below this. It is also the error of P that the rows
  /// "local", "factor" and "eigenvectors" are made for.
  double rough = 1e-5;
  int wavelet = 0;  ///< As in DensityOptions.
  /// Which rows to run: "grid", "psvd", "eigenvectors", "local", "factor", and "coiflet", "local-cosine" or
  /// "multiwavelet" with or without "+rough". Local cosines need one axis. A matrix has the first three and "blocks",
  /// which is the solver itself, with the threshold as its tolerance. None means all that apply, and that are forecast
  /// to take about a minute at most.
  std::vector<std::string> rows = {};
  /// More thresholds to run each row at. `rough` moves in proportion.
  std::vector<double> sweep = {};
  Control control = {};  ///< Threads, memory and progress.
  /// More wavelets, "coif1" to "coif5" and "multi1" to "multi12", to run each row in that can take them.
  std::vector<std::string> wavelets = {};
};

/// One run of a row. Its sizes count all that applying P needs, with any basis that was computed for the problem.
struct [[gnu::abi_tag("layout2")]] CompressPoint {
  double threshold = 0;      ///< That it ran at.
  Index dimension = 0;       ///< The coordinates used, or the functions of a factor.
  double fraction = 0;       ///< The significant numbers over n^2, in both triangles.
  double bytes = 0;          ///< What is really held: one triangle, in whole blocks, with the indices.
  double density_error = 0;  ///< Relative, in the 2-norm.
  double matrix_error = 0;   ///< Of P, relative, in the Frobenius norm.
  Index steps = 0;           ///< Of the recursion or the iteration.
  double seconds = 0;        ///< With the making of the basis, and without these measurements.
  std::string wavelet = {};  ///< Empty for a row that has none.
};

/// One representation.
struct [[gnu::abi_tag("layout3")]] CompressRow : CompressPoint {
  std::string name;                      ///< As in CompressOptions::rows.
  double peak_fraction = 0;              ///< The largest of `history`.
  std::vector<double> history;           ///< The fraction at each step.
  std::vector<double> error_history;     ///< The density's error at each step.
  std::optional<double> low_rank_ratio;  ///< What low-rank storage of far blocks would gain, for the block formats.
  std::vector<CompressPoint> sweep;      ///< The wavelets and thresholds of the sweep at which it converged.
  /// The significant numbers of P in the non-standard form, over n^2: for wavelets on one axis of up to 8,192 points.
  std::optional<double> nonstandard_fraction = {};
};

/// The comparison.
struct [[gnu::abi_tag("layout3")]] CompressResult {
  Index n = 0;                       ///< The size of the problem.
  double mu = 0;                     ///< As given, or the middle of the gap.
  double states = 0;                 ///< Below it.
  Method reference = Method::dense;  ///< What the errors are measured against.
  std::vector<CompressRow> rows;     ///< Those that ran.
  std::vector<std::string> skipped;  ///< For each that was too large or did not converge, its name and the reason.
};

/// Runs the comparison. Throws as compute_density does.
CompressResult compare_compression(const GridProblem& problem, const CompressOptions& options);
/// See the overload for grids.
template <class Scalar>
CompressResult compare_compression(const MatrixProblem<Scalar>& problem, const CompressOptions& options);

/// The paper's Table 1: the steps that the unscaled recursion takes from T / ||T|| + I / condition to the identity,
/// within 1e-7, where T is the periodic Laplacian on 512 points. Throws InputError unless it is from 1 to 1e12.
Index steps_for_condition(double condition);

}  // namespace rholet
#pragma GCC visibility pop

// One run of the paper's recursion with a fixed threshold, measured at every step.
#pragma once

#include <functional>

#include "algebra/matrix/psvd/psvd_matrix.hpp"
#include "base/core/context.hpp"
#include "models/experiments/reference.hpp"
#include "rholet/density/compress.hpp"
#include "solver/basis/transform.hpp"

namespace rholet::detail {

/// What the report draws for a row.
struct RowPictures {
  Dense<double> pattern;        // |P| in the row's coordinates
  std::vector<PsvdTile> tiles;  // for the partitioned SVD
  std::vector<PhaseBox> boxes;  // for a rough projector on one axis
};

template <class Scalar>
struct Experiment {
  BlockMatrix<Scalar> hamiltonian;  // in orthonormal coordinates
  /// diag(PS) of the problem, for a projector in those coordinates.
  std::function<RealVector(const BlockMatrix<Scalar>&)> density;
  /// The blocks of the projector that density() reads.
  BlockMatrix<Scalar> pattern;
  Index full_size = 0;
  double mu = 0, threshold = 0;
  bool psvd = false;
  double most_cost = infinity;  // in flops of a large dgemm
  /// P is from_coordinates(X to_coordinates(x)). They take `basis_numbers` and `basis_bytes`.
  Apply<Scalar> to_coordinates = {}, from_coordinates = {};
  double basis_numbers = 0, basis_bytes = 0;
  /// The entries of such a projector in the non-standard form, if they are to be counted.
  std::function<double(const BlockMatrix<Scalar>&)> nonstandard_entries = {};
};

/// Fills in all but the name, the wavelet and the sweep. Without `pictures` it measures only the end.
template <class Scalar>
CompressRow run_experiment(const Experiment<Scalar>& experiment, const Reference<Scalar>& reference,
                           RowPictures* pictures, Context& context);

/// The entries that reach the threshold, with the mirrors of a Hermitian matrix.
template <class Scalar>
double numbers_from(const BlockMatrix<Scalar>& matrix, double threshold);

struct DetailedComparison : CompressResult {
  std::vector<RowPictures> pictures;  // one for each row
  std::vector<double> frequencies;    // on one axis, the local frequency at mu in radians per point
};

template <class Scalar, class Problem>
DetailedComparison detailed_comparison(const Problem& problem, const CompressOptions& options);

}  // namespace rholet::detail

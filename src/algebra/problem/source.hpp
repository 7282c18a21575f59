#pragma once

#include <optional>

#include "algebra/factor/sparse_pencil.hpp"
#include "algebra/matrix/band/band.hpp"
#include "algebra/matrix/blocks/shared_blocks.hpp"
#include "algebra/problem/grid_hamiltonian.hpp"
#include "base/core/context.hpp"

namespace rholet::detail {

namespace tuning {
/// Up to this bandwidth, counting eigenvalues by inertia costs less than one matrix product.
constexpr int narrow_band = 16;
/// Rows with more entries than this fill in so much that only a small problem is worth an analysis.
constexpr double sparse_row = 40;
/// A spectrum this many times as wide as the row with the lowest diagonal has a wall, which is named in a refusal.
constexpr double wall_ratio = 1e3;
}  // namespace tuning

/// A team member's block rows of a problem that no member holds whole. Only the recursions can take it.
template <class Scalar>
struct BlockProblem {
  SharedBlocks<Scalar> hamiltonian;
  std::optional<SharedBlocks<Scalar>> overlap;
  std::optional<RealVector> scaling;  // the own rows of D, if these are D H D and D S D
  double overlap_norm = 0;            // of S as it was given
};

/// A team member's planes of a grid: `problem` has the potential on its `rows` of the points alone.
struct SlabProblem {
  const GridProblem& problem;
  RowShare rows;
};

/// Throws InputError unless H and S have one size.
void require_equal_sizes(Index of_hamiltonian, Index of_overlap);

/// The D that gives D S D a unit diagonal, from the own rows of the diagonal of S. None if that is near 1 already.
/// Throws InputError unless it is positive.
std::optional<RealVector> overlap_scaling(const RealVector& diagonal, const Team& team = {});

/// What a problem's pattern alone decides, and so serves the next problem too.
struct Structure {
  std::shared_ptr<const BlockOrdering> block_ordering = {};
  double blocked_numbers = 0;  // of H, in the problem that the ordering was made for
  std::shared_ptr<const Analysis> analysis = {};
};

/// A checked problem of any kind, which must outlive it. Each form that a method may want is made on first use.
template <class Scalar>
class Source {
 public:
  /// These throw InputError unless the problem is sound.
  explicit Source(const MatrixProblem<Scalar>& problem);
  explicit Source(const SlabProblem& slab);  // for real scalars, like the next
  explicit Source(const GridProblem& problem) : Source(SlabProblem{problem, {}}) {}
  explicit Source(const BlockProblem<Scalar>& problem);

  [[nodiscard]] Index size() const { return rows_.size(); }
  /// The rows of its vectors that this member holds.
  [[nodiscard]] const RowShare& rows() const { return rows_; }
  /// True if no member holds the whole problem. Its forms as a pencil, a band and a factor then do not exist.
  [[nodiscard]] bool is_shared() const { return shared_ != nullptr || !rows_.is_whole(); }
  /// Null for a matrix problem.
  [[nodiscard]] const GridHamiltonian* grid() const { return grid_ ? &*grid_ : nullptr; }
  [[nodiscard]] bool has_nonlocal_term() const { return grid_ && grid_->nonlocal() != nullptr; }
  /// Whether pencil() will work.
  [[nodiscard]] bool has_entries() const { return !grid_ || grid_->has_entries(); }
  /// Null unless the problem came in blocks.
  [[nodiscard]] const BlockProblem<Scalar>* shared() const { return shared_; }
  [[nodiscard]] bool has_overlap() const { return overlap_ || (shared_ != nullptr && shared_->overlap); }
  /// The norms of what symmetrising took from H and from S.
  [[nodiscard]] std::array<double, 2> asymmetries() const {
    return {hamiltonian_ ? hamiltonian_->asymmetry() : 0, overlap_ ? overlap_->asymmetry() : 0};
  }
  /// Holds the spectrum of H alone.
  [[nodiscard]] Interval bounds();

  /// The size of H in the row with the lowest diagonal, which a wall elsewhere does not swell.
  [[nodiscard]] double low_scale();
  /// A bound on ||S||.
  [[nodiscard]] double overlap_bound();
  /// The numbers that a product with H reads.
  [[nodiscard]] double entries();

  /// From here on the problem is D H D and D S D, if the diagonal of S is far from the 1 that D makes it.
  void normalise_overlap();
  [[nodiscard]] bool is_scaled() const { return is_scaled_; }
  /// The own rows of that diagonal D; empty if the problem is as it was given.
  [[nodiscard]] const RealVector& scaling() const { return scaling_; }

  /// Products with vectors, for a problem that did not come in blocks.
  [[nodiscard]] Vectors<Scalar> hamiltonian_times(const Vectors<Scalar>& vectors);
  [[nodiscard]] Vectors<Scalar> overlap_times(const Vectors<Scalar>& vectors);

  [[nodiscard]] Pencil<Scalar> pencil();
  [[nodiscard]] const BlockOrdering& block_ordering();
  /// A cheap lower limit on bandwidth().
  [[nodiscard]] Index least_bandwidth();
  /// A cheap test of bandwidth() <= tuning::narrow_band.
  [[nodiscard]] bool is_narrow();
  [[nodiscard]] Index bandwidth();
  [[nodiscard]] const BandPencil<Scalar>& band();
  [[nodiscard]] const SparsePencil<Scalar>& sparse();

  /// The time that sparse() would still take, in flops of a large dgemm.
  [[nodiscard]] double analysis_cost();
  [[nodiscard]] const Structure& structure() const { return structure_; }
  /// Takes over that of an earlier problem of this size.
  void adopt(Structure structure) { structure_ = std::move(structure); }
  /// Given the numbers that H takes in blocks, says whether the ordering still fits. If not, it is forgotten.
  [[nodiscard]] bool confirm_block_ordering(double blocked_numbers);

  /// Frees the band; a later call builds it again.
  void drop_band() { band_.reset(); }

 private:
  RowShare rows_;
  const BlockProblem<Scalar>* shared_ = nullptr;
  std::optional<GridHamiltonian> grid_;
  std::optional<CsrMatrix<Scalar>> assembled_;
  std::optional<Canonical<Scalar>> hamiltonian_, overlap_;
  RealVector scaling_;
  bool is_scaled_ = false;
  Structure structure_;
  std::optional<BandOrdering> band_ordering_;
  std::optional<BandPencil<Scalar>> band_;
  std::optional<SparsePencil<Scalar>> sparse_;
};

}  // namespace rholet::detail

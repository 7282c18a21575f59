// A series of H, from its products with probing vectors. The blocks of a colour share twelve vectors, in which each
// holds a random orthogonal matrix. What the other blocks add to an entry is then small, and has no symmetry. So it
// shows in the difference of the two triangles, wherever it lies.
#pragma once

#include "algebra/matrix/blocks/block_matrix.hpp"
#include "algebra/matrix/chebyshev_operator.hpp"
#include "base/core/context.hpp"
#include "solver/methods/polynomial/colouring.hpp"

namespace rholet::detail {

/// Columns of the exact series, from which the error of a colouring follows.
template <class Scalar>
struct SampledColumns {
  std::vector<Index> rows;
  Vectors<Scalar> columns;
};

/// The blocks of which only some entries are wanted.
struct ProbedPattern {
  BlockGraph blocks;
  BlockGraph entries;  // for each row, the columns beside the diagonal
};

/// How many colours a solve took, and their relative error.
struct ColourChoice {
  Index colours = 0;
  double error = 0;
};

template <class Scalar>
class Probing {
 public:
  /// With a `pattern`, only its blocks and those on the diagonal are found. Else each entry goes to the nearest of the
  /// columns that share its vector. All arguments must outlive this.
  Probing(const CsrMatrix<double>& ties, const ProbedPattern* pattern, ChebyshevOperator<Scalar>& polynomials,
          Context& context);

  /// Takes about the fewest colours whose relative error is within `accuracy`, and as many terms in half precision as
  /// add little to it. It goes by a sample of columns, and by what was measured for an `earlier` choice.
  void choose_colours(const RealVector& series, double accuracy, const ColourChoice* earlier);
  /// On a pattern, matrix() replaces the sample's error by one that it measures on every entry.
  [[nodiscard]] ColourChoice choice() const { return {colouring_.colours(), error_}; }
  [[nodiscard]] Index vectors() const { return block_side * colouring_.colours(); }
  /// About the numbers that matrix() will hold.
  [[nodiscard]] double entries() const { return entries_; }

  /// These two are collective, and the members take the vectors in turn.
  [[nodiscard]] RealVector trace_moments(Index count);
  /// Whole blocks are dropped, by up to `allowance` in the Frobenius norm.
  [[nodiscard]] Truncated<BlockMatrix<Scalar>> matrix(const RealVector& series, double allowance);

 private:
  [[nodiscard]] Index blocks() const { return divide_up(size_, block_side); }
  [[nodiscard]] Index colours_in_a_panel() const { return polynomials_.width() / block_side; }
  [[nodiscard]] Index panels() const { return divide_up(colouring_.colours(), colours_in_a_panel()); }
  /// Puts `scale` times the rotations of a panel's vectors into `x`.
  void set_probes(Vectors<Scalar>& x, Index panel, double scale) const;
  /// Sums of squares over the sampled columns' entries on the pattern of H.
  struct PatternSquares {
    double own = 0, added = 0;  // the second by the other columns of their vectors
  };
  [[nodiscard]] PatternSquares squares_on_pattern(const SampledColumns<Scalar>& sample) const;
  /// Relative, for the sampled columns.
  [[nodiscard]] double error_of(const SampledColumns<Scalar>& sample) const;
  /// From this many colours up. Sets the colouring and its error.
  void search_colours(const SampledColumns<Scalar>& sample, double colours, double accuracy);
  /// Returns the relative error that rounding adds. `sample` is the series on `units`.
  double choose_fine_terms(const RealVector& series, const Vectors<Scalar>& units, const SampledColumns<Scalar>& sample,
                           double accuracy);

  struct FoundBlock {
    std::int32_t row, column;
    double diagonal_noise;  // the expected sum of the squared errors on P's diagonal
    std::array<Scalar, std::size_t{block_side} * block_side> values;
  };
  /// The blocks in the rows of a colour, by ascending row. Without a pattern only those from the diagonal on are taken.
  [[nodiscard]] std::vector<FoundBlock> blocks_of(Index colour, const Vectors<Scalar>& images) const;

  /// The larger relative error of the pattern's entries and of the diagonal, once the triangles are averaged.
  [[nodiscard]] double error_by_asymmetry(const BlockMatrix<Scalar>& both_triangles, double of_diagonal) const;

  using Rotation = Eigen::Matrix<double, block_side, block_side>;

  Index size_;
  const CsrMatrix<double>& ties_;
  const ProbedPattern* pattern_;
  std::vector<Rotation> rotations_;  // of each block
  ChebyshevOperator<Scalar>& polynomials_;
  Context& context_;
  Colouring colouring_;
  double entries_ = 0, error_ = 0;
  Index fine_terms_ = std::numeric_limits<Index>::max();
};

}  // namespace rholet::detail

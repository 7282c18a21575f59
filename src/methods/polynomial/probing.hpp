// A series of H, from its products with probing vectors. Each vector has random signs in one row of every block of a
// colour, so what the other columns add to an entry is small, and of either sign.
#pragma once

#include "core/context.hpp"
#include "matrix/chebyshev_operator.hpp"
#include "methods/polynomial/colouring.hpp"

namespace rholet::detail {

/// Columns of the exact series, from which the error of a colouring follows.
template <class Scalar>
struct SampledColumns {
  std::vector<Index> rows;
  Vectors<Scalar> columns;
};

template <class Scalar>
class Probing {
 public:
  /// With a `pattern`, only its blocks and those on the diagonal are found. Else each entry goes to the nearest of the
  /// columns that share its vector. All arguments must outlive this.
  Probing(const CsrMatrix<Scalar>& hamiltonian, const BlockGraph& ties, const BlockGraph* pattern,
          ChebyshevOperator<Scalar>& polynomials, Context& context)
      : hamiltonian_(hamiltonian),
        ties_(ties),
        pattern_(pattern),
        polynomials_(polynomials),
        context_(context),
        colouring_(ties, 1) {}

  /// Takes about the fewest colours whose relative error is within `accuracy`, and as many terms in half precision as
  /// add little to it. Returns the error of both.
  double choose_colours(const RealVector& series, double accuracy);
  [[nodiscard]] Index vectors() const { return block_side * colouring_.colours(); }
  /// About the numbers that matrix() will hold.
  [[nodiscard]] double entries() const { return entries_; }

  /// These two are collective, and the members take the vectors in turn.
  [[nodiscard]] RealVector trace_moments(Index count);
  /// Whole blocks are dropped, by up to `allowance` in the Frobenius norm.
  [[nodiscard]] Truncated<BlockMatrix<Scalar>> matrix(const RealVector& series, double allowance);

 private:
  [[nodiscard]] Index colours_in_a_panel() const { return polynomials_.width() / block_side; }
  [[nodiscard]] Index panels() const { return divide_up(colouring_.colours(), colours_in_a_panel()); }
  /// Puts `scale` times the signs of a panel's vectors into `x`.
  void set_probes(Vectors<Scalar>& x, Index panel, double scale) const;
  /// Sums of squares over the sampled columns' entries on the pattern of H.
  struct PatternSquares {
    double own = 0, added = 0;  // the second by the other columns of their vectors
  };
  [[nodiscard]] PatternSquares squares_on_pattern(const SampledColumns<Scalar>& sample) const;
  /// Relative, for the sampled columns.
  [[nodiscard]] double error_of(const SampledColumns<Scalar>& sample) const;
  /// Returns the relative error that rounding adds. `sample` is the series on `units`.
  double choose_fine_terms(const RealVector& series, const Vectors<Scalar>& units, const SampledColumns<Scalar>& sample,
                           double accuracy);

  struct FoundBlock {
    std::int32_t row, column;
    std::array<Scalar, std::size_t{block_side} * block_side> values;
  };
  /// The blocks in the rows of a colour, by ascending row. Without a pattern only those from the diagonal on are taken.
  [[nodiscard]] std::vector<FoundBlock> blocks_of(Index colour, const Vectors<Scalar>& images) const;

  const CsrMatrix<Scalar>& hamiltonian_;
  const BlockGraph& ties_;
  const BlockGraph* pattern_;
  ChebyshevOperator<Scalar>& polynomials_;
  Context& context_;
  Colouring colouring_;
  double entries_ = 0;
  Index fine_terms_ = std::numeric_limits<Index>::max();
};

}  // namespace rholet::detail

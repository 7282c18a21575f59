// From the half G of a square (see single_square.hpp) to the next iterate, in G's own memory.
#pragma once

#include "algebra/matrix/single/single_square.hpp"

namespace rholet::detail {

class SquareAssembly {
 public:
  struct Sum {
    std::int32_t column;
    float square;  // of the finished block
    float* values;
  };
  /// A row of G, with its diagonal block first.
  struct Row {
    std::span<Sum> sums = {};
    double skipped_trace = 0;  // of the products skipped on the diagonal, which all have one sign
    double skipped = 0;        // as in SkippedProducts::squares
    double rounded = 0;        // the same, for those in 16 bits
    double dropped = 0;        // the squares of the sums that were left out
    double products = 0;
  };

  /// Both must outlive it.
  SquareAssembly(const SingleMatrix& matrix, const SquareTerms& terms);

  /// Where the sums must lie.
  [[nodiscard]] Arena& arena() const { return result_.storage_->arena; }
  [[nodiscard]] Row& row(Index i) { return rows_[i]; }

  /// Drops the smallest blocks of the whole matrix while their squares fit in `droppable`. The error is theirs alone.
  SingleSquare finish(double droppable);

 private:
  struct Mirror {
    Index row;
    Sum* sum;
  };
  struct Scratch;

  void index_columns();
  [[nodiscard]] std::span<const Mirror> column(Index j) const;
  void finish_diagonal(Index i);
  /// Finishes the blocks right of the diagonal, with their mirrors. Returns their squared distance from T, if wanted.
  double finish_upper_blocks(Index i, Scratch& scratch);
  /// Returns the squares that it drops.
  double keep_row(Index i, float least_square, Scratch& scratch);

  const SingleMatrix& matrix_;
  const SquareTerms& terms_;
  SingleMatrix result_;
  std::vector<Row> rows_;
  std::vector<Index> column_starts_;
  std::vector<Mirror, boost::noinit_adaptor<std::allocator<Mirror>>> mirrors_;
};

}  // namespace rholet::detail

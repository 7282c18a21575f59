// Which block products a matrix product skips.
#pragma once

#include <functional>
#include <vector>

#include "base/core/dense.hpp"

namespace rholet::detail {

namespace tuning {
/// The share of the squared allowance that skipped products take; dropped blocks take the rest.
constexpr double skipped_share = 0.55;
/// The coherence of bulk water, from which the search starts.
constexpr double expected_coherence = 0.2;
/// The threshold is found on this many rows.
constexpr Index surveyed_rows = 32;
}  // namespace tuning

/// A threshold on ||A|| ||B||, and the squared error over the sum of the squares of the norms that it skips. That
/// coherence is about 1 / 12 for unrelated blocks, and far above 1 where P has low rank and they add up in phase.
struct Skipping {
  double threshold = 0, coherence = 0;
};

/// What the choice asks of a product. Both functions are called in parallel.
struct SkippedProducts {
  Index rows = 0;
  /// The sum of (||A|| ||B||)^2 over the products of a block row that lie under a threshold.
  std::function<double(Index, double)> squares;
  /// The squared norm of the sum of a row's products with norms in a band. Without it `coherence` is not measured.
  std::function<double(Index, Interval)> squared_sum;
  double coherence = 0;  // a first guess, or a bound
  Index surveyed = tuning::surveyed_rows;
};

/// The only rows that the choice asks about, in ascending order.
std::vector<Index> surveyed_rows(Index rows, Index count);

/// The norm up to which products may run in 16 bits, if a row has this squared allowance. `squares` and `surveyed` are
/// as above.
double short_reach(Index rows, Index surveyed, const std::function<double(Index, double)>& squares, double budget);

/// The skipping that takes about `budget` from the square of an average block row.
Skipping choose_skipping(const SkippedProducts& products, double budget);

}  // namespace rholet::detail

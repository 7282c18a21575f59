#include "algebra/matrix/blocks/skipping.hpp"

#include <algorithm>
#include <numeric>

#include "base/core/threads.hpp"
#include "base/kernels/short_kernel.hpp"

namespace rholet::detail {

namespace tuning {
/// The error is measured on one row in so many.
constexpr int rows_for_each_measured = 256;
/// But on no more rows than this.
constexpr int most_measured_rows = 8;
/// It comes from the products down to this factor under the threshold, which carry nine tenths of its square.
constexpr double measured_band = 6;
/// What the products under that band add to the square if all are in phase.
constexpr double under_band_share = 0.4;
/// The rounding of the products in 16 bits may take this share of the squared allowance.
constexpr double short_rounding_share = 0.06;
}  // namespace tuning

std::vector<Index> surveyed_rows(Index rows, Index count) {
  std::vector<Index> chosen(count);
  for (Index k = 0; k < count; ++k)
    chosen[k] = static_cast<Index>((as_real(k) + as_real(scramble(k) % 1024) / 1024) * as_real(rows) / as_real(count));
  return chosen;
}

double short_reach(Index rows, Index surveyed, const std::function<double(Index, double)>& squares, double budget) {
  const std::vector<Index> sample = surveyed_rows(rows, std::min(rows, surveyed));
  const double allowed = tuning::short_rounding_share * budget / square(short_kernel::rounding);
  for (double reach = std::sqrt(allowed) / 3;;) {
    const double found =
        parallel_sum(std::ssize(sample), [&](Index k) { return squares(sample[k], reach); }) / as_real(sample.size());
    if (!(found > allowed)) return reach;
    reach *= std::sqrt(allowed / found) / 2;
  }
}

Skipping choose_skipping(const SkippedProducts& products, double budget) {
  const Index rows = products.rows;
  const Index count = std::min(rows, products.surveyed);
  const std::vector<Index> row_of = surveyed_rows(rows, count);
  std::vector<double> squares(count);
  const auto mean_skipped = [&](double threshold) {
    return parallel_sum(count, [&](Index k) { return squares[k] = products.squares(row_of[k], threshold); }) /
           as_real(count);
  };

  Skipping skipping{std::sqrt(budget) / block_side, products.coherence};
  double skipped = mean_skipped(skipping.threshold);
  // The squared error goes about like this power of the threshold, but no threshold may skip the budget in one product.
  constexpr double power = 1.4;
  constexpr Interval change{1e-2, 1e1};
  const auto approach = [&] {
    const double wanted = std::pow(budget / (skipping.coherence * skipped + 1e-300), 1 / power);
    skipping.threshold =
        std::min(skipping.threshold * std::clamp(wanted, change.lower, change.upper), std::sqrt(budget) / 2);
    skipped = mean_skipped(skipping.threshold);
  };
  approach();
  for (int round = 0; round < 3 && skipped > 0 && products.squared_sum; ++round) {
    // The rows to measure are drawn by their share of what is skipped, and their largest skipped products are summed.
    const Interval band{skipping.threshold / tuning::measured_band, skipping.threshold};
    std::vector<double> cumulative(count);
    std::partial_sum(squares.begin(), squares.end(), cumulative.begin());
    const Index measured = std::clamp<Index>(rows / tuning::rows_for_each_measured, 2, tuning::most_measured_rows);
    const double coherences = parallel_sum(measured, [&](Index m) {
      const Index k = std::ranges::lower_bound(cumulative, (as_real(m) + 0.5) / as_real(measured) * cumulative.back()) -
                      cumulative.begin();
      const double in_band = squares[k] - products.squares(row_of[k], band.lower);
      return in_band > squares[k] / 4 ? products.squared_sum(row_of[k], band) / in_band : skipping.coherence;
    });
    // What lies under the band adds in phase with it, as far as the band's own products do.
    const double coherence = coherences / as_real(measured);
    skipping.coherence = coherence * (1 + tuning::under_band_share * std::min(1.0, coherence));
    approach();
    if (skipping.threshold > band.upper / 4) break;
  }
  if (skipping.coherence * skipped > budget) approach();
  return skipping;
}

}  // namespace rholet::detail

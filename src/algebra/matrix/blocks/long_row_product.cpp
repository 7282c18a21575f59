#include "algebra/matrix/blocks/long_row_product.hpp"

#include "algebra/matrix/blocks/panel.hpp"

namespace rholet::detail {

namespace tuning {
/// A congruence finds its second threshold from one row in so many of the first product.
constexpr Index rows_for_each_surveyed = 24;
/// But from this many rows at least.
constexpr Index least_surveyed_rows = 8;
/// Nothing is dropped from the first product, so its skipping takes this share of its squared allowance. The rest goes
/// to the skipping of the second.
constexpr double first_skipped_share = 0.6;
}  // namespace tuning

namespace {

/// A job with its threads' panels, and the thresholds for a row's squared allowance.
template <class Scalar>
struct LongRows {
  using Totals = typename Panel<Scalar>::RowTotals;

  LongRowJob<Scalar> job;
  PerThread<Panel<Scalar>> panels = {};
  Skipping skipping = {};
  Interval band = {};  // of the products in single precision
  std::vector<Totals> totals = std::vector<Totals>(job.result.layout().block_rows());

  Panel<Scalar>& panel() { return panels.local(job); }

  void choose_thresholds(double budget, double skipped_share, Index surveyed = tuning::surveyed_rows) {
    const double unit = std::abs(job.unit());
    const Index rows = std::ssize(totals);
    const auto squares = [&](Index i, double threshold) { return job.skipped_squares(i, threshold); };
    double least_single = 0;
    if constexpr (!is_complex<Scalar>) {
      double largest = 0;
      for (Index i = 0; i < job.left.layout().block_rows(); ++i) {
        for (const auto& block : job.left.row(i)) largest = std::max(largest, job.left_factor * block.norm);
      }
      job.short_reach = static_cast<float>(short_reach(rows, surveyed, squares, budget / square(unit)));
      least_single = job.short_reach / largest;
    }
    job.right.pack(static_cast<float>(least_single));
    skipping = choose_skipping({rows, squares, [&](Index i, Interval norms) { return panel().squared_sum(i, norms); },
                                tuning::expected_coherence, surveyed},
                               skipped_share * budget / square(unit));
    band = {skipping.threshold, tuning::single_precision_reach * std::sqrt(budget) / unit};
  }

  [[nodiscard]] Truncated<BlockMatrix<Scalar>> result() const {
    double error = 0;
    double products = 0;
    for (const Totals& row : totals) {
      error += row.error +
               (skipping.coherence * row.skipped + square(short_kernel::rounding) * row.rounded) * square(job.unit());
      products += row.products;
    }
    return {job.result, std::sqrt(error), (is_complex<Scalar> ? 8 : 2) * std::pow(block_side, 3) * products};
  }
};

/// Calls body(first, count) for each panel of `rows`.
template <class Body>
void for_each_row_panel(Index rows, Body body) {
  parallel_for(divide_up(rows, tuning::panel_rows), [&](Index panel) {
    const Index first = panel * tuning::panel_rows;
    body(first, std::min<Index>(tuning::panel_rows, rows - first));
  });
}

template <class Scalar>
LastRows last_rows_of(const BlockMatrix<Scalar>& factor, bool adjoint) {
  const Index rows = factor.layout().block_rows();
  LastRows last;
  last.fill(std::vector<std::int32_t>(rows, -1));
  const auto find = [&](Index k) {
    double whole = 0;
    factor.for_each_in_row(k, adjoint, [&](const auto& block, bool) { whole += square(block.norm); });
    double rest = whole;
    factor.for_each_in_row(k, adjoint, [&](const auto& block, bool) {
      if (rest > square(0.1) * whole) last[0][k] = block.index;
      if (rest > square(0.01) * whole) last[1][k] = block.index;
      last[2][k] = block.index;
      rest -= square(block.norm);
    });
  };
  parallel_for(rows, find, 64);
  return last;
}

}  // namespace

template <class Scalar>
Truncated<BlockMatrix<Scalar>> multiply_long_rows(const BlockMatrix<Scalar>& left, const BlockMatrix<Scalar>& right,
                                                  const ProductTerms<BlockMatrix<Scalar>>& terms,
                                                  const BlockLayout& layout, single_kernel::Lanes lanes) {
  const BlockMatrix<Scalar> result(layout, terms.byte_limit);
  LongRows<Scalar> product{{left,
                            result,
                            terms,
                            {right, terms.adjoint == Adjoint::right, column_ranges(right)},
                            &left == &right && left.is_hermitian(),
                            lanes}};
  if (terms.addend != nullptr) terms.addend->index_columns();
  const double budget = square(terms.allowance) / as_real(layout.block_rows());
  product.choose_thresholds(budget, tuning::skipped_share);
  for_each_row_panel(layout.block_rows(), [&](Index first, Index count) {
    product.panel().multiply(first, count, product.band, (1 - tuning::skipped_share) * budget, &product.totals[first]);
  });
  return product.result();
}

template <class Scalar>
std::optional<Congruence<BlockMatrix<Scalar>>> congruence_of_long_rows(const BlockMatrix<Scalar>& factor,
                                                                       const BlockMatrix<Scalar>& matrix,
                                                                       const CongruenceTerms& terms) {
  using Matrix = BlockMatrix<Scalar>;
  const double size = factor.norm() * matrix.norm();
  if (std::sqrt(factor.blocks_in_a_row() * matrix.blocks_in_a_row()) < tuning::long_row ||
      factor.layout().block != block_side ||
      !(size > 0 && terms.half_allowance > epsilon * size &&
        terms.allowance > epsilon * std::abs(terms.scale) * size * factor.norm()))
    return {};
  factor.index_columns();
  matrix.index_columns();
  const Index rows = matrix.layout().block_rows();
  const single_kernel::Lanes lanes = single_kernel::widest_lanes();
  const LastRows last_rows = last_rows_of(factor, terms.is_back);

  const Matrix surveyed_half({matrix.size(), matrix.size(), block_side, Shape::general});
  const ProductTerms<Matrix> first_terms{.shape = Shape::general,
                                         .adjoint = terms.is_back ? Adjoint::none : Adjoint::left};
  LongRows<Scalar> first{{factor,
                          surveyed_half,
                          first_terms,
                          {matrix, false, column_ranges(matrix)},
                          false,
                          lanes,
                          single_precision_factor(factor),
                          &last_rows}};
  first.choose_thresholds(square(terms.half_allowance) / as_real(rows), tuning::first_skipped_share);
  const Index surveyed = std::min(rows, std::clamp<Index>(rows / tuning::rows_for_each_surveyed,
                                                          tuning::least_surveyed_rows, tuning::surveyed_rows));
  const std::vector<Index> sample = surveyed_rows(rows, surveyed);
  parallel_for(surveyed, [&](Index k) {
    typename LongRows<Scalar>::Totals unused;
    if (k == 0 || sample[k] != sample[k - 1]) first.panel().multiply(sample[k], 1, first.band, 0, &unused);
  });

  const Matrix result(matrix.layout(), terms.byte_limit);
  const ProductTerms<Matrix> second_terms{.scale = terms.scale, .shift = terms.shift};
  LongRows<Scalar> second{{surveyed_half,
                           result,
                           second_terms,
                           {factor, terms.is_back, column_ranges(factor)},
                           false,
                           lanes,
                           1 / first.job.unit()}};
  const double budget = square(terms.allowance) / as_real(rows);
  second.choose_thresholds(budget, tuning::skipped_share + 1 - tuning::first_skipped_share, surveyed);
  for_each_row_panel(rows, [&](Index row, Index count) {
    const auto& half =
        first.panel().hand_over(row, count, first.band, second.job, second.band.upper, &first.totals[row]);
    second.panel().multiply(half, row, count, second.band, (1 - tuning::skipped_share) * budget, &second.totals[row]);
  });
  const Truncated<Matrix> of_first = first.result();
  Congruence<Matrix> congruence{second.result(), of_first.error};
  congruence.flops += of_first.flops;
  return congruence;
}

#define RHOLET_INSTANTIATE(Scalar)                                                                                   \
  template Truncated<BlockMatrix<Scalar>> multiply_long_rows(const BlockMatrix<Scalar>&, const BlockMatrix<Scalar>&, \
                                                             const ProductTerms<BlockMatrix<Scalar>>&,               \
                                                             const BlockLayout&, single_kernel::Lanes);              \
  template std::optional<Congruence<BlockMatrix<Scalar>>> congruence_of_long_rows(                                   \
      const BlockMatrix<Scalar>&, const BlockMatrix<Scalar>&, const CongruenceTerms&);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail

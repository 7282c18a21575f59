#include "methods/recursion/decay_sample.hpp"

#include <algorithm>

#include "eigen/overlap_spectrum.hpp"
#include "eigen/sketch.hpp"
#include "matrix/blocks/skipping.hpp"
#include "projector/chebyshev_fit.hpp"

namespace rholet::detail {

namespace tuning {
/// A whole solve takes about as long as dgemm does for this many squares of the last iterate.
constexpr double squares_with_overlap = 60, squares_without_overlap = 40;
}  // namespace tuning

namespace {

constexpr Index columns = 4;
/// The sample only has to be exact for some pencil near the given one, so H and S are cut by this share of a row, and
/// the inverse root of S is a short series.
constexpr double truncation = 0.01;
constexpr Index root_terms = 4;
/// A longer series for the step than this means a P that is full at any size that LAPACK takes.
constexpr double longest_series = 120;

template <class Scalar>
CsrMatrix<Scalar> truncated(const CsrMatrix<Scalar>& matrix, double row_allowance) {
  return entries_above(matrix, RealVector::Constant(matrix.size, truncation_threshold(matrix, row_allowance)));
}

/// The block products in one row of the square of a matrix whose block rows have these descending norms, if those are
/// skipped that together take `allowance` from the row.
double products_in_a_row(const std::vector<double>& norms, double allowance) {
  std::vector<double> tails(norms.size() + 1);
  for (Index k = std::ssize(norms) - 1; k >= 0; --k) tails[k] = tails[k + 1] + square(norms[k]);
  for (double threshold = allowance;; threshold /= 2) {
    double products = 0;
    double skipped = 0;
    auto end = norms.end();
    for (const double norm : norms) {
      while (end != norms.begin() && end[-1] * norm < threshold) --end;
      products += as_real(end - norms.begin());
      skipped += square(norm) * tails[end - norms.begin()];
    }
    if (tuning::expected_coherence * skipped <= square(allowance)) return products;
  }
}

}  // namespace

template <class Scalar>
double cost_of_sample(const Job<Scalar>& job) {
  constexpr double for_each_entry = 600;  // about 700 products with a sixth of the entries, a few columns each
  return for_each_entry * (job.source.has_overlap() ? 6 : 1) * job.source.entries();
}

template <class Scalar>
double sampled_recursion_cost(const Job<Scalar>& job) {
  using Block = Vectors<Scalar>;
  const Context::Stage stage(job.context, "choice");
  const Pencil<Scalar> pencil = job.source.pencil();
  const Index n = pencil.size();
  const double blocks = as_real(divide_up(n, block_side));
  const auto cost_of = [&](double products) {
    const double each = std::pow(block_side, 3) * (is_complex<Scalar> ? 4 : 1);  // of one triangle
    return blocks * products * each *
           (pencil.overlap != nullptr ? tuning::squares_with_overlap : tuning::squares_without_overlap);
  };

  // The recursion runs on Y H Y, with Y about S^(-1/2).
  CsrMatrix<Scalar> overlap;
  Interval overlaps;
  RealVector root;
  if (pencil.overlap != nullptr) {
    overlap = truncated(*pencil.overlap, truncation);
    const auto spectrum = definite_spectrum<Scalar>([&](const Block& x) { return apply_sparse(overlap, x); }, n);
    if (!spectrum) return cost_of(square(blocks));
    overlaps = {spectrum->least * (1 - truncation), spectrum->largest * (1 + truncation)};
    const Index terms = std::max<Index>(root_terms, std::llround(std::sqrt(overlaps.upper / overlaps.lower) * 1.5));
    if (as_real(terms) > longest_series / root_terms) return cost_of(square(blocks));
    root = chebyshev_fit([](double value) { return 1 / std::sqrt(value); }, overlaps, terms);
  }
  const auto times_root = [&](const Block& x) -> Block {
    if (root.size() == 0) return x;
    return clenshaw<Block>([&](const Block& y) { return apply_sparse(overlap, y); }, overlaps, root.size(),
                           [&](Index k) { return root[k] * x; });
  };
  const RealVector diagonal = real_diagonal(pencil.hamiltonian);
  const double squares = Eigen::Matrix<Scalar, Eigen::Dynamic, 1>::Map(pencil.hamiltonian.values.data(),
                                                                       std::ssize(pencil.hamiltonian.values))
                             .squaredNorm();
  const CsrMatrix<Scalar> hamiltonian =
      truncated(pencil.hamiltonian, truncation * std::sqrt(std::abs(squares / as_real(n) - square(diagonal.mean()))));
  const Apply<Scalar> apply = [&](const Block& x) { return times_root(apply_sparse(hamiltonian, times_root(x))); };

  const Sketch sketch = sketch_spectrum(apply, n, job.target);
  if (!sketch.gap) return cost_of(square(blocks));
  // The step is smoothed to an error function that is as flat as the tolerance at the edges of the gap.
  const double digits = std::log(1 / job.options.tolerance);
  const Interval gap = sketch.gap->free;
  const double terms =
      2 * digits * std::sqrt((gap.middle() - sketch.ends.lower) * (sketch.ends.upper - gap.middle())) / gap.width();
  if (!(terms < longest_series)) return cost_of(square(blocks));
  const RealVector step = chebyshev_fit(
      [&](double energy) { return std::erfc(std::sqrt(2 * digits) * (energy - gap.middle()) / gap.width()) / 2; },
      sketch.ends, std::llround(terms) + 2);
  Block units = Block::Zero(n, columns);
  for (Index k = 0; k < columns; ++k) units(static_cast<Index>(scramble(k + 1) % n), k) = 1;
  const Block sample = clenshaw<Block>(apply, sketch.ends, step.size(), [&](Index k) { return step[k] * units; });

  // A block row of T = I - 2P has about the norms of one column's pieces, times twice the root of the side.
  const Ordering positions = positions_of(job.source.block_ordering().order, n);
  const double allowance = job.options.tolerance * std::sqrt(block_side * as_real(sketch.gap->states) / as_real(n)) / 2;
  double products = 0;
  for (Index k = 0; k < columns; ++k) {
    std::vector<double> norms(divide_up(n, block_side));
    for (Index i = 0; i < n; ++i) norms[positions[i] / block_side] += std::norm(sample(i, k));
    for (double& norm : norms) norm = 2 * std::sqrt(block_side * norm);
    std::ranges::sort(norms, std::greater{});
    products += products_in_a_row(norms, allowance) / columns;
  }
  return cost_of(products);
}

#define RHOLET_INSTANTIATE(Scalar)                    \
  template double cost_of_sample(const Job<Scalar>&); \
  template double sampled_recursion_cost(const Job<Scalar>&);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail

#include "solver/projector/pencil/local_factor.hpp"

#include <map>

#include "algebra/matrix/blocks/row_builder.hpp"
#include "base/core/lapack.hpp"
#include "base/core/sampling.hpp"

namespace rholet::detail {

namespace tuning {
/// The earlier block rows that a group takes at first.
constexpr Index fewest_neighbours = 20;
/// The most that it takes.
constexpr Index most_neighbours = 160;
/// A factorisation costs their cube, so it serves one block row of its own for each this many of them.
constexpr Index neighbours_for_a_row = 10;
}  // namespace tuning

namespace {

/// The rows of Y for the block rows at the end of `blocks`, in the columns of all of them.
template <class Scalar>
struct RowGroup {
  std::vector<Index> blocks;
  Dense<Scalar> rows;  // empty if A is not positive definite there
};

/// The `count` block rows before `first` with the largest share in those from `first` to `end`, and then those.
template <class Scalar>
std::vector<Index> strongest_neighbours(const BlockMatrix<Scalar>& matrix, Index first, Index end, Index count) {
  std::map<Index, double> squares;
  for (Index i = first; i < end; ++i) {
    for (const auto& block : matrix.column(i)) {
      if (block.index < first) squares[block.index] += square(block.norm);
    }
  }
  std::vector<Index> blocks;
  blocks.reserve(squares.size() + end - first);
  for (const auto& [index, sum] : squares) blocks.push_back(index);
  std::ranges::stable_sort(blocks, std::greater{}, [&](Index index) { return squares[index]; });
  blocks.resize(std::min(count, std::ssize(blocks)));
  std::ranges::sort(blocks);
  for (Index i = first; i < end; ++i) blocks.push_back(i);
  return blocks;
}

template <class Scalar>
RowGroup<Scalar> solve_group(const BlockMatrix<Scalar>& matrix, Index first, Index end, Index neighbours) {
  const Index b = matrix.layout().block;
  RowGroup<Scalar> group{strongest_neighbours(matrix, first, end, neighbours), {}};
  const Index count = std::ssize(group.blocks);
  Dense<Scalar> part = Dense<Scalar>::Zero(count * b, count * b);
  for (Index j = 0; j < count; ++j) {
    for (Index i = j; i < count; ++i) {
      if (const Scalar* values = matrix.find(group.blocks[j], group.blocks[i]))
        part.block(i * b, j * b, b, b) = Dense<Scalar>::Map(values, b, b).adjoint();
    }
  }
  const Index padding = b - matrix.layout().extent(end - 1);
  part.diagonal().tail(padding).setOnes();
  group.rows = last_rows_of_inverse_factor(std::move(part), (end - first) * b);
  if (group.rows.size() > 0) group.rows.bottomRows(padding).setZero();
  return group;
}

template <class Scalar>
std::optional<BlockMatrix<Scalar>> factor_with(const BlockMatrix<Scalar>& matrix, Index neighbours) {
  BlockLayout layout = matrix.layout();
  layout.shape = Shape::general;
  const Index b = layout.block;
  const Index own = neighbours / tuning::neighbours_for_a_row;
  const BlockMatrix<Scalar> factor(layout);
  PerThread<RowBuilder<Scalar>> builders;
  const double failures = parallel_sum(divide_up(layout.block_rows(), own), [&](Index k) {
    const Index first = k * own;
    const Index end = std::min(first + own, layout.block_rows());
    const RowGroup<Scalar> group = solve_group(matrix, first, end, neighbours);
    if (group.rows.size() == 0) return 1.0;
    RowBuilder<Scalar>& builder = builders.local(factor);
    for (Index i = first; i < end; ++i) {
      for (Index j = 0; j < std::ssize(group.blocks) && group.blocks[j] <= i; ++j)
        Dense<Scalar>::Map(builder.blank_block(group.blocks[j]), b, b) = group.rows.block((i - first) * b, j * b, b, b);
      builder.commit(i);
    }
    return 0.0;
  });
  return failures == 0 ? std::optional(factor) : std::nullopt;
}

}  // namespace

template <class Scalar>
std::optional<BlockMatrix<Scalar>> local_inverse_factor(const BlockMatrix<Scalar>& matrix, double defect,
                                                        Context& context) {
  matrix.index_columns();
  const Vectors<Scalar> probes = random_vectors<Scalar>(matrix.size(), tuning::few_probes, 11);
  for (Index neighbours = tuning::fewest_neighbours;; neighbours *= 2) {
    auto y = factor_with(matrix, neighbours);
    if (!y) return {};
    const double left = (y->apply(matrix.apply(y->apply(probes, true))) - probes).norm() / probes.norm();
    if (left <= defect || neighbours >= tuning::most_neighbours) return y;
    context.report(defect / left);
  }
}

template std::optional<BlockMatrix<double>> local_inverse_factor(const BlockMatrix<double>&, double, Context&);
template std::optional<BlockMatrix<Complex>> local_inverse_factor(const BlockMatrix<Complex>&, double, Context&);

}  // namespace rholet::detail

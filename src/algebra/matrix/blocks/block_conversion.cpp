#include "algebra/matrix/blocks/block_conversion.hpp"

#include <numeric>

#include "algebra/matrix/blocks/row_builder.hpp"
#include "algebra/matrix/squares_by_size.hpp"
#include "base/core/lapack.hpp"
#include "base/core/threads.hpp"

namespace rholet::detail {

template <class Scalar>
BlockMatrix<Scalar> blocks_from_csr(const CsrMatrix<Scalar>& matrix, int block, const Ordering& order,
                                    const Team& team) {
  const BlockLayout layout{matrix.size, matrix.size, block};
  const Ordering positions = positions_of(order, matrix.size);
  const auto fill = [&](Index i, RowBuilder<Scalar>& builder) {
    for (Index k = 0; team.owns(i) && k < layout.extent(i); ++k) {
      for_each_entry(matrix, order.empty() ? i * block + k : order[i * block + k], [&](Index column, Scalar value) {
        const std::int32_t j = positions[column];
        if (j < i * block) return;
        const std::int32_t place = block == block_side ? j / block_side : j / block;  // spares a division
        builder.block(place)[k + Index{j - place * block} * block] = value;
      });
    }
  };
  return build_by_rows<Scalar>(layout, 0, fill).matrix;
}

namespace {

/// The square of the least entry that stays, from a sample of the block rows.
template <class Scalar>
double least_square(const BlockMatrix<Scalar>& matrix, double row_allowance, bool adjoint, Index block_rows) {
  constexpr Index sampled_rows = 16;
  SquaresBySize squares;
  const Index stride = divide_up(block_rows, sampled_rows);
  for (Index i = 0; i < block_rows; i += stride) {
    matrix.for_each_in_row(i, adjoint, [&](const auto& block, bool) {
      for (Index k = 0; k < matrix.layout().area(); ++k) squares.add(std::norm(block.values[k]));
    });
  }
  const double rows = as_real(matrix.layout().block * divide_up(block_rows, stride));
  return std::clamp(squares.least_kept(square(row_allowance) * rows), 1e-300, square(row_allowance) + 1e-300);
}

}  // namespace

template <class Scalar>
CsrMatrix<Scalar> largest_entries(const BlockMatrix<Scalar>& matrix, double row_allowance, bool adjoint) {
  matrix.index_columns();
  const Index b = matrix.layout().block;
  const Index rows = adjoint ? matrix.layout().columns : matrix.layout().rows;
  const double least = least_square(matrix, row_allowance, adjoint, divide_up(rows, b));
  const auto for_each_kept = [&](Index i, auto visit) {
    matrix.for_each_in_row(i, adjoint, [&](const auto& block, bool mirrored) {
      if (square(block.norm) < least) return;
      for (Index line = 0; line < std::min(b, rows - i * b); ++line) {
        for (Index k = 0; k < b; ++k) {
          const Scalar value = mirrored ? conjugate(block.values[k + line * b]) : block.values[line + k * b];
          visit(i * b + line, block.index * b + k, value, std::norm(value) >= least ? 1 : 0);
        }
      }
    });
  };
  CsrMatrix<Scalar> kept{rows, std::vector<Index>(rows + 1)};
  parallel_for(divide_up(rows, b), [&](Index i) {
    for_each_kept(i, [&](Index row, Index, Scalar, int stays) { kept.row_starts[row + 1] += stays; });
  });
  std::partial_sum(kept.row_starts.begin(), kept.row_starts.end(), kept.row_starts.begin());
  kept.columns.resize(kept.row_starts.back());
  kept.values.resize(kept.row_starts.back());
  std::vector<Index> next(kept.row_starts);
  parallel_for(divide_up(rows, b), [&](Index i) {
    for_each_kept(i, [&](Index row, Index column, Scalar value, int stays) {
      if (next[row] == kept.row_starts[row + 1]) return;  // else the entry is written, and overwritten unless it stays
      kept.columns[next[row]] = static_cast<std::int32_t>(column);
      kept.values[next[row]] = value;
      next[row] += stays;
    });
  });
  return kept;
}

template <class Scalar>
std::pair<BlockMatrix<Scalar>, double> inverse_diagonal_roots(const BlockMatrix<Scalar>& matrix, const Team& team) {
  const BlockLayout& layout = matrix.layout();
  RealVector norms = RealVector::Zero(layout.block_rows());
  const auto fill = [&](Index i, RowBuilder<Scalar>& builder) {
    const Scalar* values = matrix.find(i, i);
    if (!team.owns(i)) return;
    norms[i] = infinity;
    if (values == nullptr) return;
    const Index size = layout.extent(i);
    const auto pairs =
        hermitian_eigenpairs<Scalar>(Dense<Scalar>::Map(values, layout.block, layout.block).topLeftCorner(size, size));
    if (!(pairs.values[0] > pairs.values[size - 1] / tuning::largest_condition)) return;
    norms[i] = 1 / std::sqrt(pairs.values[0]);
    const Dense<Scalar> scaled = pairs.vectors * pairs.values.cwiseSqrt().cwiseInverse().asDiagonal();
    Dense<Scalar>::Map(builder.block(i), layout.block, layout.block).topLeftCorner(size, size) =
        scaled.lazyProduct(pairs.vectors.adjoint());
  };
  const BlockMatrix<Scalar> roots = build_by_rows<Scalar>(layout, 0, fill).matrix;
  team.sum(norms.data(), norms.size());
  if (!norms.allFinite()) throw_not_positive_definite();
  return {roots, norms.maxCoeff()};
}

template <class Scalar>
RealVector diagonal_of_product(const BlockMatrix<Scalar>& first, const BlockMatrix<Scalar>* second) {
  const Index b = first.layout().block;
  RealVector diagonal = RealVector::Zero(first.layout().block_rows() * b);
  for (Index i = 0; i < first.layout().block_rows(); ++i) {
    for (const auto& block : first.row(i)) {
      const Eigen::Map<const Dense<Scalar>> values(block.values, b, b);
      if (second == nullptr) {
        if (block.index == i) diagonal.segment(i * b, b) = values.diagonal().real();
      } else if (const Scalar* other = second->find(i, block.index)) {
        const auto terms = values.cwiseProduct(Eigen::Map<const Dense<Scalar>>(other, b, b).conjugate()).real();
        diagonal.segment(i * b, b) += terms.rowwise().sum();
        if (block.index != i) diagonal.segment(block.index * b, b) += terms.colwise().sum().transpose();
      }
    }
  }
  return diagonal.head(first.size());
}

#define RHOLET_INSTANTIATE(Scalar)                                                                                 \
  template BlockMatrix<Scalar> blocks_from_csr(const CsrMatrix<Scalar>&, int, const Ordering&, const Team&);       \
  template std::pair<BlockMatrix<Scalar>, double> inverse_diagonal_roots(const BlockMatrix<Scalar>&, const Team&); \
  template CsrMatrix<Scalar> largest_entries(const BlockMatrix<Scalar>&, double, bool);                            \
  template RealVector diagonal_of_product(const BlockMatrix<Scalar>&, const BlockMatrix<Scalar>*);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail

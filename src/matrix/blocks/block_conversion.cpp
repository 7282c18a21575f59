#include "matrix/blocks/block_conversion.hpp"

#include "core/lapack.hpp"
#include "core/threads.hpp"
#include "matrix/blocks/row_builder.hpp"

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
  template RealVector diagonal_of_product(const BlockMatrix<Scalar>&, const BlockMatrix<Scalar>*);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail

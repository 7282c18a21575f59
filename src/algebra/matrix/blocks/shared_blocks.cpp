#include "algebra/matrix/blocks/shared_blocks.hpp"

#include "algebra/matrix/blocks/block_conversion.hpp"

namespace rholet::detail {

template <class Scalar>
auto SharedBlocks<Scalar>::neighbourhood() const -> const Neighbourhood& {
  if (neighbourhood_) return *neighbourhood_;
  const IndexSet blocks(own_.layout().block_rows(), [this](auto insert) {
    for (Index i = 0; i < own_.layout().block_rows(); ++i) {
      if (!own_.row(i).empty()) insert(i);
      for (const auto& block : own_.row(i)) insert(block.index);
    }
  });
  neighbourhood_ = std::make_shared<const Neighbourhood>(
      Neighbourhood{blocks, own_.restricted_to(blocks), Halo(rows_, blocks.members(), own_.layout().block)});
  return *neighbourhood_;
}

template <class Scalar>
template <class Number>
Vectors<Number> SharedBlocks<Scalar>::add_up(Vectors<Number> terms) const {
  if (!rows_.is_whole()) return neighbourhood().halo.add_back(terms);
  team_.sum(terms.data(), terms.size());
  return terms;
}

template <class Scalar>
Vectors<Scalar> SharedBlocks<Scalar>::apply(const Vectors<Scalar>& vectors, bool adjoint) const {
  if (rows_.is_whole()) return add_up(own_.apply(vectors, adjoint));
  Vectors<Scalar> terms = local().apply(neighbourhood().halo.gather(vectors), adjoint);
  return add_up(std::move(terms));
}

template <class Scalar>
Interval SharedBlocks<Scalar>::bounds() const {
  const BlockMatrix<Scalar>& matrix = local();
  const Index b = matrix.layout().block;
  Vectors<double> discs =
      Vectors<double>::Zero(matrix.layout().block_rows() * b, 2);  // centres, and sums of magnitudes
  for (Index i = 0; i < matrix.layout().block_rows(); ++i) {
    for (const auto& block : matrix.row(i)) {
      for (Index k = 0; k < b * b; ++k) {
        const Index row = i * b + k % b;
        const Index column = block.index * b + k / b;
        if (row == column) discs(row, 0) = std::real(block.values[k]);
        if (row != column) discs(row, 1) += std::abs(block.values[k]);
        if (block.index != i) discs(column, 1) += std::abs(block.values[k]);
      }
    }
  }
  discs = add_up(std::move(discs));
  Interval bounds{infinity, -infinity};
  for (Index row = 0; row < rows_.own(); ++row)
    bounds = {std::min(bounds.lower, discs(row, 0) - discs(row, 1)),
              std::max(bounds.upper, discs(row, 0) + discs(row, 1))};
  return {rows_.team().least(bounds.lower), rows_.team().largest(bounds.upper)};
}

template <class Scalar>
RealVector SharedBlocks<Scalar>::diagonal_times(const BlockMatrix<Scalar>* other) const {
  BlockMatrix<Scalar> restricted;
  if (other != nullptr && !rows_.is_whole()) other = &(restricted = other->restricted_to(neighbourhood().blocks));
  return add_up<double>(diagonal_of_product(local(), other));
}

template class SharedBlocks<double>;
template class SharedBlocks<Complex>;

}  // namespace rholet::detail

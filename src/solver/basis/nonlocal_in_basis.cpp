#include "solver/basis/nonlocal_in_basis.hpp"

#include "algebra/matrix/blocks/row_builder.hpp"
#include "algebra/problem/nonlocal_term.hpp"

namespace rholet::detail {

BlockMatrix<double> with_nonlocal_term_in(const GridBasis& basis, const GridHamiltonian& grid,
                                          BlockMatrix<double> local) {
  if (grid.nonlocal() == nullptr) return local;
  std::vector<std::pair<const Patch*, Index>> betas;
  for (const Patch& patch : grid.nonlocal()->patches()) {
    for (Index column = 0; column < patch.weights.size(); ++column) betas.emplace_back(&patch, column);
  }
  if (betas.empty()) return local;

  const BlockLayout layout{std::ssize(betas), basis.size(), block_side, Shape::general};
  const BlockMatrix<double> amplitudes(layout);
  const BlockMatrix<double> weighted(layout);
  RowBuilder<double> amplitude_rows(amplitudes);
  RowBuilder<double> weighted_rows(weighted);
  for (Index i = 0; i < layout.block_rows(); ++i) {
    Vectors<double> on_grid = Vectors<double>::Zero(grid.size(), block_side);
    RealVector weights = RealVector::Zero(block_side);
    for (Index k = 0; k < layout.extent(i); ++k) {
      const auto [patch, column] = betas[i * block_side + k];
      on_grid(patch->points, k) = patch->values.col(column);
      weights[k] = patch->weights[column];
    }
    const Vectors<double> coordinates = basis.from_grid(on_grid);
    for (Index j = 0; j < basis.size(); ++j) {
      if (coordinates.row(j).isZero(0)) continue;
      const Index offset = j % block_side * block_side;
      RealVector::Map(amplitude_rows.block(j / block_side) + offset, block_side) = coordinates.row(j);
      RealVector::Map(weighted_rows.block(j / block_side) + offset, block_side) =
          weights.cwiseProduct(coordinates.row(j).transpose());
    }
    amplitude_rows.commit(i);
    weighted_rows.commit(i);
  }
  return multiply(amplitudes, weighted, {.addend = &local, .addend_scale = 1, .adjoint = Adjoint::left}).matrix;
}

}  // namespace rholet::detail

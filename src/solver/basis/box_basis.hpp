// A few orthonormal functions in each box of a grid. Boxes are disjoint, so H is block-sparse in them.
#pragma once

#include "base/core/context.hpp"
#include "solver/basis/boxes.hpp"
#include "solver/basis/grid_basis.hpp"

namespace rholet::detail {

class BoxBasis final : public GridBasis {
 public:
  /// `functions` has, for each box of the own slab, a row for each of its points and a column for each function.
  BoxBasis(const GridHamiltonian& grid, std::vector<Box> boxes, std::vector<Vectors<double>> functions);
  explicit BoxBasis(const Record& record);

  [[nodiscard]] const RowShare& rows() const override { return rows_; }
  [[nodiscard]] Index grid_size() const override { return grid_size_; }
  [[nodiscard]] double stored() const override { return stored_; }
  [[nodiscard]] Record record() const override;
  [[nodiscard]] Vectors<double> from_grid(const Vectors<double>& vectors) const override;
  [[nodiscard]] Vectors<double> to_grid(const Vectors<double>& vectors) const override;
  [[nodiscard]] RealVector diagonal_on_grid(const BlockMatrix<double>& matrix) const override;
  [[nodiscard]] BlockMatrix<double> synthesis_matrix() const override;
  [[nodiscard]] std::function<double(Index, Index)> entry_reader(const BlockMatrix<double>& matrix) const override;

  /// The team member's rows of W H W^T.
  [[nodiscard]] BlockMatrix<double> project(const GridHamiltonian& hamiltonian, Context& context) const;

 private:
  struct Place {
    std::int32_t box, row;
  };

  /// Numbers the functions, and finds each point's place.
  void index_boxes(const RowShare& points);
  /// For each point of the grid's edges: the first coordinate of its box, the number of its functions, and their
  /// values.
  [[nodiscard]] Vectors<double> functions_on_edges(const GridHamiltonian& hamiltonian) const;
  /// The parts of W H W^T between box `b` and each box from it on that the stencil reaches, by their first column.
  [[nodiscard]] std::map<Index, Dense<double>> couplings(const GridHamiltonian& hamiltonian,
                                                         const Vectors<double>& edges, Index b) const;
  /// The part of a matrix between two boxes.
  [[nodiscard]] Dense<double> between(const BlockMatrix<double>& matrix, Index first, Index second) const;

  std::array<Index, 3> shape_;  // of the own slab
  Index grid_size_;
  double stored_ = 0;
  RowShare rows_;
  std::vector<Box> boxes_;
  std::vector<Vectors<double>> functions_;
  std::vector<Index> starts_;  // of each box's coordinates, among those of all members
  std::vector<Place> places_;  // of each point
};

}  // namespace rholet::detail

// A few orthonormal functions in each box of a grid. Boxes are disjoint, so H is block-sparse in them.
#pragma once

#include "basis/boxes.hpp"
#include "basis/grid_basis.hpp"
#include "core/context.hpp"

namespace rholet::detail {

class BoxBasis final : public GridBasis {
 public:
  /// `functions` has, for each box, a row for each of its points and a column for each function.
  BoxBasis(const std::array<Index, 3>& shape, std::vector<Box> boxes, std::vector<Vectors<double>> functions);

  [[nodiscard]] Index size() const override { return starts_.back(); }
  [[nodiscard]] Index grid_size() const override { return std::ssize(places_); }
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

  /// The parts of W H W^T between box `b` and each box from it on that the stencil reaches.
  [[nodiscard]] std::map<Index, Dense<double>> couplings(const GridHamiltonian& hamiltonian, Index b) const;
  /// The part of a matrix between two boxes.
  [[nodiscard]] Dense<double> between(const BlockMatrix<double>& matrix, Index first, Index second) const;

  std::array<Index, 3> shape_;
  std::vector<Box> boxes_;
  std::vector<Vectors<double>> functions_;
  std::vector<Index> starts_ = {0};  // of each box's coordinates
  std::vector<Place> places_;        // of each point
};

}  // namespace rholet::detail

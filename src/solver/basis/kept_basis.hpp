// The kept coordinates of a basis, in blocks; and the way there from the grid and back.
#pragma once

#include <memory>

#include "algebra/matrix/blocks/block_matrix.hpp"
#include "base/core/context.hpp"
#include "solver/basis/grid_basis.hpp"
#include "solver/basis/transform.hpp"

namespace rholet::detail {

using Position = std::array<double, 3>;

/// Orders points along an adaptive Z curve: the longest side is split again and again, at multiples of `block`, so
/// that every run of `block` points is compact. On one axis this is the order of position.
Ordering space_filling_order(const std::vector<Position>& positions, int block);

class KeptBasis final : public GridBasis {
 public:
  static constexpr int block = block_side;

  /// `kept` has a flag for each coordinate. With `squares`, their squared weights, light coordinates get blocks of
  /// their own, which stay small in norm and so drop out of most products. The tails of each factor are cut where
  /// their norm is below `trim`, which halves a coiflet's length and leaves the functions orthonormal to about that.
  /// On a slab a few more are kept, so that no block lies on two members.
  KeptBasis(const GridHamiltonian& hamiltonian, std::shared_ptr<const Transform> transform,
            const std::vector<char>& kept, const RealVector& squares = {}, double trim = 0);
  /// It can expand a matrix, but has no margin for project().
  explicit KeptBasis(const Record& record);

  [[nodiscard]] const RowShare& rows() const override { return rows_; }
  [[nodiscard]] Index grid_size() const override { return shape_[0] * shape_[1] * shape_[2]; }
  [[nodiscard]] double stored() const override { return 0; }
  [[nodiscard]] Record record() const override;
  [[nodiscard]] const std::shared_ptr<const Transform>& transform() const { return transform_; }
  /// The longest reach of a stencil that project() can take.
  [[nodiscard]] Index margin() const { return margin_; }
  [[nodiscard]] double trim() const { return trim_; }
  [[nodiscard]] const Ordering& coordinates() const { return coordinates_; }

  [[nodiscard]] Vectors<double> from_grid(const Vectors<double>& vectors) const override;
  [[nodiscard]] Vectors<double> to_grid(const Vectors<double>& vectors) const override;

  /// The team member's rows of W H W^T. Only entries between kept functions are ever computed.
  [[nodiscard]] Truncated<BlockMatrix<double>> project(const GridHamiltonian& hamiltonian, double allowance,
                                                       Context& context) const;
  [[nodiscard]] RealVector diagonal_on_grid(const BlockMatrix<double>& matrix) const override;
  [[nodiscard]] BlockMatrix<double> synthesis_matrix() const override;
  /// The numbers that project() would hold before truncation, on all members together.
  [[nodiscard]] double overlapping_entries() const;

  /// The points that a block's functions, and the stencil around them, cover along one axis.
  struct Span {
    Index first = 0, length = 1;
  };

 private:
  class Window;

  /// The own blocks come first. Those that follow belong to later members, and meet the own ones.
  [[nodiscard]] Index own_blocks() const { return divide_up(rows_.own(), block); }
  [[nodiscard]] Index functions() const { return std::ssize(factors_); }
  [[nodiscard]] Index block_in_matrix(Index k) const {
    return k < own_blocks() ? rows_.first() / block + k : borrowed_[k - own_blocks()];
  }

  /// Appends functions, and the windows of their blocks.
  void add_functions(const Ordering& labels);
  void find_region(const GridHamiltonian& hamiltonian);
  void borrow_blocks(const Ordering& own_labels);
  void find_neighbours();
  [[nodiscard]] RealVector diagonal_in_region(const BlockMatrix<double>& matrix, Index points) const;

  std::array<Index, 3> shape_{};
  int first_axis_;
  Index margin_;
  double trim_;
  std::shared_ptr<const Transform> transform_;
  Ordering coordinates_;
  RowShare rows_, points_;
  std::vector<Index> borrowed_;
  std::array<Span, 3> region_;  // that the own windows cover, on a slab
  Halo region_points_;
  std::vector<std::array<Factor, 3>> factors_;
  std::vector<std::array<Span, 3>> windows_;
  std::vector<std::vector<std::int32_t>>
      neighbours_;  // for each block, the blocks from it on whose windows meet its own
};

}  // namespace rholet::detail

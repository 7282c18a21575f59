// Two levels of coiflets on the grid of a calculation, which counts as periodic along every axis.
//
// A brick is 8 x 8 x 8 points. Its coefficients come in blocks of 2 x 2 x 2 of one kind: one block of scaling
// functions, 7 of coarse wavelets and 56 of fine ones. A local function holds some of those blocks.
#pragma once

#include <map>
#include <mutex>

#include "base/kernels/octet_kernels.hpp"
#include "dft/atoms/cell.hpp"

namespace rholet::detail::dft {

constexpr Index brick_side = 8;

/// Some consecutive bricks along an axis, which may wrap around.
struct Stretch {
  Index first = 0, count = 0;
};
using Bricks = std::array<Stretch, 3>;

/// What acts along a periodic line of points, at unit spacing.
struct LineOperators {
  /// The fine level on the whole line, and the coarse one on its first half. The scaling functions come first.
  std::array<LineOperator, 2> analysis, synthesis;
  LineOperator slope, curvature;  // d/dx and -d^2/dx^2
  /// Hartley's transform of the first half, which is its own inverse, and the curvature of the waves that it gives.
  LineOperator hartley;
  std::vector<float> wave_curvatures;
};

class WaveletGrid {
 public:
  /// The grid has whole bricks. `order` is that of the differences.
  WaveletGrid(const CellGrid& grid, int order);

  [[nodiscard]] const CellGrid& grid() const { return grid_; }
  [[nodiscard]] Index bricks(int axis) const { return grid_.points[axis] / brick_side; }
  [[nodiscard]] Bricks whole() const { return {{{0, bricks(0)}, {0, bricks(1)}, {0, bricks(2)}}}; }
  /// The Laplacian is the sum of these times the second derivatives by the indices.
  [[nodiscard]] const Tensor& metric() const { return metric_; }
  [[nodiscard]] const LineOperators& operators(Index points) const;

  /// Along an axis each brick has six blocks: the coarse level's low and high band, then two of the fine level's low
  /// band and two of its high one. A BlockId counts these through all bricks.
  static constexpr Index blocks_along = 6;
  [[nodiscard]] static bool is_fine(const BlockId& id) { return id[0] % blocks_along >= 2; }
  [[nodiscard]] static bool is_scaling(const BlockId& id) {
    return id[0] % blocks_along + id[1] % blocks_along + id[2] % blocks_along == 0;
  }
  /// The mean kinetic energy of a block's wavelets.
  [[nodiscard]] float kinetic_energy(const BlockId& id) const {
    return kinetic_[0][id[0] % blocks_along] + kinetic_[1][id[1] % blocks_along] + kinetic_[2][id[2] % blocks_along];
  }
  /// Its matrix element between neighbours along an axis, for a fine block.
  [[nodiscard]] float kinetic_coupling(int axis, const BlockId& id) const {
    return coupling_[axis][id[axis] % blocks_along];
  }

  /// From `first` to `end`, and a brick more on each side, in which the wavelets end.
  [[nodiscard]] Stretch with_margin(int axis, Index first, Index end) const;
  [[nodiscard]] bool meet(const Bricks& left, const Bricks& right) const;

 private:
  CellGrid grid_;
  Tensor metric_;
  std::vector<double> differences_;
  std::array<std::array<float, blocks_along>, 3> kinetic_{}, coupling_{};
  mutable std::mutex making_;
  mutable std::map<Index, LineOperators> operators_;
};

/// The same cell with whole bricks: a periodic axis gets more points, and an open one more room.
CellGrid in_whole_bricks(CellGrid grid);

}  // namespace rholet::detail::dft

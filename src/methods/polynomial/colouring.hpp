// Blocks of one colour lie far apart, so their columns of P can share twelve probing vectors.
#pragma once

#include "matrix/blocks/block_matrix.hpp"

namespace rholet::detail {

/// For each block row, the others that it is tied to.
using BlockGraph = std::vector<std::vector<std::int32_t>>;

/// Without the blocks whose norm is under `least_share` of the largest beside the diagonal in their row.
template <class Scalar>
BlockGraph graph_of(const BlockMatrix<Scalar>& matrix, double least_share);

/// With the neighbours of the neighbours.
BlockGraph squared(const BlockGraph& graph);

class Colouring {
 public:
  /// Each block in turn takes the colour whose nearest block is the farthest, and if it can, none that a neighbour in
  /// `apart` has. The graph must outlive this.
  Colouring(const BlockGraph& graph, Index colours, const BlockGraph* apart = nullptr);

  /// False if there were too few colours to keep all those neighbours apart.
  [[nodiscard]] bool is_proper() const { return is_proper_; }
  [[nodiscard]] Index colours() const { return std::ssize(members_); }
  [[nodiscard]] Index colour_of(Index block) const { return colour_of_[block]; }
  [[nodiscard]] const std::vector<std::int32_t>& members(Index colour) const { return members_[colour]; }
  /// For each block, the nearest one of a colour. Where none is joined to it, that is the first.
  [[nodiscard]] std::vector<std::int32_t> nearest(Index colour) const;

 private:
  const BlockGraph* graph_;
  std::vector<std::int32_t> colour_of_;
  std::vector<std::vector<std::int32_t>> members_;
  bool is_proper_ = true;
};

}  // namespace rholet::detail

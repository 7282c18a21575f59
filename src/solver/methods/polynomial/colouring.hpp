// Blocks of one colour lie far apart, so their columns of P can share twelve probing vectors.
#pragma once

#include "solver/methods/polynomial/repulsion.hpp"

namespace rholet::detail {

class Colouring {
 public:
  /// A colour for each block.
  explicit Colouring(Index blocks);
  /// Fewer colours, with little repulsion within each.
  Colouring(const Repulsion& repulsion, Index colours);

  /// True if no two neighbours have the same colour.
  [[nodiscard]] bool separates(const BlockGraph& graph) const;
  [[nodiscard]] Index colours() const { return std::ssize(members_); }
  [[nodiscard]] Index colour_of(Index block) const { return colour_of_[block]; }
  [[nodiscard]] const std::vector<std::int32_t>& members(Index colour) const { return members_[colour]; }
  /// For each block, the nearest one of a colour. Where none is joined to it, that is the first.
  [[nodiscard]] std::vector<std::int32_t> nearest(Index colour, const CsrMatrix<double>& ties) const;

 private:
  std::vector<std::int32_t> colour_of_;
  std::vector<std::vector<std::int32_t>> members_;
};

}  // namespace rholet::detail

// The symbolic analysis of a multifrontal factorisation (Duff and Reid), which serves every shift.
#pragma once

#include "algebra/factor/dissection.hpp"

namespace rholet::detail {

/// A supernode's dense matrix: its own columns, which are eliminated together, and then the rows under them.
struct Front {
  struct Placed {
    Index entry;  // of the pattern
    std::int32_t row, column;
  };

  Index first = 0, columns = 0;
  std::vector<std::int32_t> rows = {};    // ascending, in the order of elimination
  std::vector<std::int32_t> places = {};  // of those rows in the parent's front
  std::vector<Placed> entries = {};       // in both triangles
  std::vector<Index> children = {};
  Index subtree_start = 0;  // the fronts from there to this one are its subtree
  double subtree_work = 0;

  [[nodiscard]] Index side() const { return columns + std::ssize(rows); }
};

struct FrontTree {
  explicit FrontTree(const Pattern& pattern);

  Ordering order;
  std::vector<Front> fronts;  // each after its children; the last has no columns, and joins the roots
  double factor_numbers = 0;  // in the pivot blocks and in one triangle beside them
  double largest_front = 0;   // in numbers

  /// The time of a factorisation and a selected inversion, in multiply-adds.
  [[nodiscard]] double work() const { return fronts.back().subtree_work; }
};

}  // namespace rholet::detail

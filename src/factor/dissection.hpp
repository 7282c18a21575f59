// The order of elimination for a sparse factorisation: METIS's nested dissection, and CXSparse's elimination tree.
#pragma once

#include <span>

#include "matrix/sparse.hpp"

namespace rholet::detail {

/// A symmetric pattern in CSR form, with its diagonal.
struct Pattern {
  std::span<const Index> row_starts;
  std::span<const std::int32_t> columns;

  [[nodiscard]] Index size() const { return std::ssize(row_starts) - 1; }
  [[nodiscard]] auto row(Index i) const { return columns.subspan(row_starts[i], row_starts[i + 1] - row_starts[i]); }
};

/// Columns are numbered so that each subtree is consecutive and ends in its root.
struct EliminationTree {
  Ordering order;
  std::vector<Index> parents;  // the size, for a root
  std::vector<Index> below;    // the entries of the factor under the diagonal
};

/// Throws ResourceError for a pattern of more than 2^31 entries.
EliminationTree dissect(const Pattern& pattern);

}  // namespace rholet::detail

// Cuts graphs with METIS: into equal parts, or by nested dissection for a sparse factorisation, whose elimination tree
// comes from CXSparse.
#pragma once

#include <span>

#include "algebra/matrix/sparse.hpp"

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

/// The part of each node, such that the parts weigh about the same and the ties between them are weak. The diagonal of
/// the symmetric `graph` has the weights, which are whole numbers.
Ordering partition(const CsrMatrix<double>& graph, int parts);

}  // namespace rholet::detail

// How strongly two blocks should avoid each other's probing vectors. P falls with the number of ties between two rows.
// A block's rows can lie several ties apart, so a count of the steps from block to block would tell far less.
#pragma once

#include "algebra/matrix/sparse.hpp"

namespace rholet::detail {

/// For each block row, some others.
using BlockGraph = std::vector<std::vector<std::int32_t>>;

/// With the neighbours of the neighbours.
BlockGraph squared(const BlockGraph& graph);

/// The entries of H that are not small in their rows, without their values.
template <class Scalar>
CsrMatrix<double> ties_of(const CsrMatrix<Scalar>& hamiltonian);

struct Repelled {
  std::int32_t block, weight;
};
/// For each block, the nearest ones first. Two blocks have the same weight in each other's lists.
using Repulsion = std::vector<std::vector<Repelled>>;

/// Among about `reach` blocks around each. The neighbours in `apart` are listed once more, with the greatest weight.
Repulsion repulsion_of(const CsrMatrix<double>& ties, double reach, const BlockGraph* apart);

}  // namespace rholet::detail

// The mesh of k-points for a caller who names none.
#pragma once

#include <functional>

#include "rholet/crystal/crystal.hpp"

namespace rholet::detail {

/// True if the crystal's own mesh is Gamma alone, or if nothing joins its cells.
bool needs_no_mesh(const Crystal& crystal);

/// How a result differs from the one on the mesh before it.
struct MeshChange {
  double figure = 0;
  bool is_small = false;
};

/// Calls solve(mesh) on `wanted`, on the crystal's own mesh, or on ever denser ones. `change` compares the last two
/// solves. Throws ToleranceError if that is not small within the limit on the work.
MeshChoice solve_on_a_mesh(const Crystal& crystal, const Cells& wanted, const std::function<void(const Cells&)>& solve,
                           const std::function<MeshChange()>& change);

}  // namespace rholet::detail

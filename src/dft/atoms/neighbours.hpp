#pragma once

#include <functional>

#include "rholet/atoms/atoms.hpp"

namespace rholet::detail {

/// Calls visit(a, b, position of a less that of b) for every ordered pair within `reach`, in order N. In a cell b runs
/// over the images too, those of a included.
void for_each_pair(const AtomicStructure& structure, double reach,
                   const std::function<void(Index, Index, const Vector3&)>& visit);

/// Throws InputError unless there are atoms, all numbers are sound, and no two atoms lie on top of each other.
void check_structure(const AtomicStructure& structure);

}  // namespace rholet::detail

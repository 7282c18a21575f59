// Meshes of k-points.
#pragma once

#include <array>
#include <optional>

#include "rholet/core/control.hpp"

namespace rholet {

/// A cell, or a count of cells or of k-points, along the three lattice vectors.
using Cells = std::array<Index, 3>;

/// In the place of a mesh: the crystal's own, or else ever denser ones until the result has settled.
constexpr Cells automatic_mesh = {0, 0, 0};

/// The mesh behind a result.
struct MeshChoice {
  /// Where a mesh came from.
  enum class Source {
    given,      ///< The caller named it.
    file,       ///< It is the crystal's own.
    converged,  ///< Rholet chose it.
    doubled     ///< It is twice as dense as that of a ground state.
  };
  Cells counts = {1, 1, 1};       ///< Along the three lattice vectors.
  Source source = Source::given;  ///< Where it came from.
  /// For a converged mesh, the difference from the one before it: of the band energy, or the relative one of a curve.
  std::optional<double> change = {};
};

}  // namespace rholet

// A grid of three axes, cut into small tiles. A local function lives on whole tiles.
#pragma once

#include "problem/grid_hamiltonian.hpp"

namespace rholet::detail {

using Triple = std::array<Index, 3>;

/// Consecutive tiles of one axis, which may wrap around a periodic one.
struct TileSpan {
  Index first = 0, count = 0;
  bool operator==(const TileSpan&) const = default;
};

/// A box of tiles.
using Region = std::array<TileSpan, 3>;

class Tiling {
 public:
  explicit Tiling(const GridHamiltonian& grid);

  [[nodiscard]] Index grid_size() const { return length(0) * length(1) * length(2); }
  [[nodiscard]] Index size() const { return tiles(0) * tiles(1) * tiles(2); }
  /// The tiles of one plane are consecutive.
  [[nodiscard]] Index planes() const { return tiles(0); }
  [[nodiscard]] Triple shape(Index tile) const;
  /// The grid's point for each row of a tile.
  [[nodiscard]] std::vector<Index> points(Index tile) const;
  /// The tile of a point, and its row there.
  [[nodiscard]] std::pair<Index, Index> place_of(Index point) const;

  /// The tiles whose ends lie nearest to those of an interval, in bohr from the first sample.
  [[nodiscard]] TileSpan span(int axis, Interval positions) const;
  /// With the tiles that the stencil reaches from it.
  [[nodiscard]] TileSpan widened(int axis, TileSpan span) const {
    return clipped(axis, span.first - 1, span.count + 2);
  }
  /// The places of its points along the axis.
  [[nodiscard]] std::vector<Index> samples(int axis, TileSpan span) const;
  [[nodiscard]] Triple shape(const Region& region) const;

  /// Calls visit(tile, the place of its first point in the region).
  template <class Visit>
  void for_each_tile(const Region& region, Visit visit) const {
    const auto along = [&](int a, const auto& inner) {
      for (Index k = 0; k < region[a].count; ++k) {
        const Index tile = (region[a].first + k) % tiles(a);
        inner(tile, wrap(edges_[a][tile] - edges_[a][region[a].first], length(a)));
      }
    };
    along(0, [&](Index i, Index x) {
      along(1, [&](Index j, Index y) {
        along(2, [&](Index k, Index z) { visit((i * tiles(1) + j) * tiles(2) + k, Triple{x, y, z}); });
      });
    });
  }

 private:
  [[nodiscard]] Index tiles(int axis) const { return std::ssize(edges_[axis]) - 1; }
  [[nodiscard]] Index length(int axis) const { return edges_[axis].back(); }
  [[nodiscard]] Triple indices(Index tile) const {
    return {tile / tiles(2) / tiles(1), tile / tiles(2) % tiles(1), tile % tiles(2)};
  }
  [[nodiscard]] TileSpan clipped(int axis, Index first, Index count) const;

  std::array<std::vector<Index>, 3> edges_;
  std::array<double, 3> spacings_{};
  bool is_periodic_;
};

inline Index volume(const Triple& shape) { return shape[0] * shape[1] * shape[2]; }

}  // namespace rholet::detail

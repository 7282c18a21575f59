// A grid of three axes, cut into small tiles. A local function lives on whole tiles, in the finest level of Alpert's
// multiwavelets: along each axis, the orthonormal polynomials on the tile's points. Each tile has its own order along
// each axis, and drops the wavelets of that degree and higher. So where the states are smooth it holds few numbers.
#pragma once

#include <map>

#include "algebra/problem/grid_hamiltonian.hpp"

namespace rholet::detail {

using Triple = std::array<Index, 3>;

/// Consecutive tiles of one axis, which may wrap around a periodic one.
struct TileSpan {
  Index first = 0, count = 0;
  bool operator==(const TileSpan&) const = default;
  bool operator<(const TileSpan& other) const { return std::pair(first, count) < std::pair(other.first, other.count); }
};

/// A box of tiles.
using Region = std::array<TileSpan, 3>;

class Tiling {
 public:
  /// Lower orders would jump too much from tile to tile.
  static constexpr Index least_order = 4;

  /// It keeps every wavelet.
  explicit Tiling(const GridHamiltonian& grid);
  [[nodiscard]] Tiling with_orders(std::vector<Triple> orders) const;
  [[nodiscard]] Tiling coarsest() const;

  [[nodiscard]] Index grid_size() const { return length(0) * length(1) * length(2); }
  [[nodiscard]] Index size() const { return tiles(0) * tiles(1) * tiles(2); }
  /// The tiles of one plane are consecutive.
  [[nodiscard]] Index planes() const { return tiles(0); }
  [[nodiscard]] Triple shape(Index tile) const;
  [[nodiscard]] const Triple& orders(Index tile) const { return orders_[tile]; }
  /// A column for each degree, on that many points.
  [[nodiscard]] const Dense<double>& polynomials(Index side) const { return polynomials_.at(side); }
  /// The grid's points of a tile, with the last axis fastest.
  [[nodiscard]] std::vector<Index> points(Index tile) const;
  /// The tile of a point, and its place among that tile's points.
  [[nodiscard]] std::pair<Index, Index> place_of(Index point) const;

  /// The tiles whose ends lie nearest to those of an interval, in bohr from the first sample.
  [[nodiscard]] TileSpan span(int axis, Interval positions) const;
  /// With the tiles that the stencil reaches from it.
  [[nodiscard]] TileSpan widened(int axis, TileSpan span) const {
    return clipped(axis, span.first - 1, span.count + 2);
  }
  /// The places of its points along the axis.
  [[nodiscard]] std::vector<Index> samples(int axis, TileSpan span) const;
  /// The values at those points of the polynomials that any tile at its place along the axis holds.
  [[nodiscard]] Dense<double> basis(int axis, TileSpan span) const;
  /// The number of those polynomials along each axis.
  [[nodiscard]] Triple orders(const Region& region) const;

  /// Calls visit(tile, the place of its first polynomials among those of the region).
  template <class Visit>
  void for_each_tile(const Region& region, Visit visit) const {
    const auto along = [&](int a, const auto& inner) {
      for (Index k = 0, place = 0; k < region[a].count; ++k) {
        const Index tile = (region[a].first + k) % tiles(a);
        inner(tile, place);
        place += highest_orders_[a][tile];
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
  std::vector<Triple> orders_;
  std::array<std::vector<Index>, 3> highest_orders_;  // among the tiles at each place along an axis
  std::map<Index, Dense<double>> polynomials_;
  std::array<double, 3> spacings_{};
  bool is_periodic_;
};

inline Index volume(const Triple& shape) { return shape[0] * shape[1] * shape[2]; }

}  // namespace rholet::detail

#include "orbitals/tiling.hpp"

#include <algorithm>

namespace rholet::detail {

namespace tuning {
/// A tile is at least as wide as the widest stencil reaches, so H takes a function one tile further at most.
constexpr Index least_tile_side = 8;
}  // namespace tuning

Tiling::Tiling(const GridHamiltonian& grid) : is_periodic_(grid.is_periodic()) {
  for (int a = 0; a < 3; ++a) {
    const Index points = grid.axis(a).points;
    const Index count = std::max<Index>(1, points / tuning::least_tile_side);
    for (Index k = 0; k <= count; ++k) edges_[a].push_back(k * points / count);
    spacings_[a] = grid.axis(a).spacing;
  }
}

Triple Tiling::shape(Index tile) const {
  Triple sides = indices(tile);
  for (int a = 0; a < 3; ++a) sides[a] = edges_[a][sides[a] + 1] - edges_[a][sides[a]];
  return sides;
}

std::vector<Index> Tiling::points(Index tile) const {
  const auto [i, j, k] = indices(tile);
  std::vector<Index> list;
  list.reserve(volume(shape(tile)));
  for (Index x = edges_[0][i]; x < edges_[0][i + 1]; ++x) {
    for (Index y = edges_[1][j]; y < edges_[1][j + 1]; ++y) {
      for (Index z = edges_[2][k]; z < edges_[2][k + 1]; ++z) list.push_back((x * length(1) + y) * length(2) + z);
    }
  }
  return list;
}

std::pair<Index, Index> Tiling::place_of(Index point) const {
  const Triple position = {point / length(2) / length(1), point / length(2) % length(1), point % length(2)};
  Index tile = 0;
  Index row = 0;
  for (int a = 0; a < 3; ++a) {
    const Index k = ((position[a] + 1) * tiles(a) - 1) / length(a);
    tile = tile * tiles(a) + k;
    row = row * (edges_[a][k + 1] - edges_[a][k]) + position[a] - edges_[a][k];
  }
  return {tile, row};
}

TileSpan Tiling::clipped(int axis, Index first, Index count) const {
  if (is_periodic_) return count < tiles(axis) ? TileSpan{wrap(first, tiles(axis)), count} : TileSpan{0, tiles(axis)};
  const Index begin = std::clamp<Index>(first, 0, tiles(axis) - 1);
  return {begin, std::clamp(first + count, begin + 1, tiles(axis)) - begin};
}

TileSpan Tiling::span(int axis, Interval positions) const {
  const auto nearest_edge = [&](double position) -> Index {
    return std::llround((position / spacings_[axis] + 0.5) * as_real(tiles(axis)) / as_real(length(axis)));
  };
  const Index first = nearest_edge(positions.lower);
  return clipped(axis, first, std::max<Index>(1, nearest_edge(positions.upper) - first));
}

std::vector<Index> Tiling::samples(int axis, TileSpan span) const {
  std::vector<Index> list;
  for (Index k = span.first; k < span.first + span.count; ++k) {
    for (Index i = edges_[axis][k % tiles(axis)]; i < edges_[axis][k % tiles(axis) + 1]; ++i) list.push_back(i);
  }
  return list;
}

Triple Tiling::shape(const Region& region) const {
  return {std::ssize(samples(0, region[0])), std::ssize(samples(1, region[1])), std::ssize(samples(2, region[2]))};
}

}  // namespace rholet::detail

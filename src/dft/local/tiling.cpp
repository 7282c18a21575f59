#include "dft/local/tiling.hpp"

#include <algorithm>

#include "rholet/wavelets/multiwavelet.hpp"

namespace rholet::detail {

namespace tuning {
/// A tile is at least as wide as the widest stencil reaches, so H takes a function one tile further at most.
constexpr Index least_tile_side = 8;
}  // namespace tuning

namespace {

Dense<double> orthonormal_polynomials(Index side) {
  if (side == 1) return Dense<double>::Ones(1, 1);
  const wavelets::MultiwaveletTransform transform(static_cast<int>(side / 2), {static_cast<std::size_t>(side)}, {1});
  Dense<double> polynomials(side, side);
  for (Index degree = 0; degree < side; ++degree)
    polynomials.col(degree) = RealVector::Map(transform.function(0, 1, degree).data(), side);
  return polynomials;
}

}  // namespace

Tiling::Tiling(const GridHamiltonian& grid) : is_periodic_(grid.is_periodic()) {
  for (int a = 0; a < 3; ++a) {
    const Index points = grid.axis(a).points;
    const Index count = std::max<Index>(1, points / tuning::least_tile_side);
    for (Index k = 0; k <= count; ++k) edges_[a].push_back(k * points / count);
    spacings_[a] = grid.axis(a).spacing;
    for (Index k = 0; k < count; ++k) {
      const Index side = edges_[a][k + 1] - edges_[a][k];
      highest_orders_[a].push_back(side);
      if (!polynomials_.contains(side)) polynomials_[side] = orthonormal_polynomials(side);
    }
  }
  for (Index tile = 0; tile < size(); ++tile) orders_.push_back(shape(tile));
}

Tiling Tiling::with_orders(std::vector<Triple> orders) const {
  Tiling changed = *this;
  changed.orders_ = std::move(orders);
  for (int a = 0; a < 3; ++a) {
    std::ranges::fill(changed.highest_orders_[a], 0);
    for (Index tile = 0; tile < size(); ++tile) {
      Index& highest = changed.highest_orders_[a][indices(tile)[a]];
      highest = std::max(highest, changed.orders_[tile][a]);
    }
  }
  return changed;
}

Tiling Tiling::coarsest() const {
  std::vector<Triple> orders = orders_;
  for (Triple& own : orders) {
    for (Index& order : own) order = std::min(order, least_order);
  }
  return with_orders(std::move(orders));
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

Dense<double> Tiling::basis(int axis, TileSpan span) const {
  Region line{};
  line[axis] = span;
  Dense<double> values = Dense<double>::Zero(std::ssize(samples(axis, span)), orders(line)[axis]);
  for (Index k = span.first, row = 0, column = 0; k < span.first + span.count; ++k) {
    const Index side = edges_[axis][k % tiles(axis) + 1] - edges_[axis][k % tiles(axis)];
    const Index order = highest_orders_[axis][k % tiles(axis)];
    values.block(row, column, side, order) = polynomials(side).leftCols(order);
    row += side;
    column += order;
  }
  return values;
}

Triple Tiling::orders(const Region& region) const {
  Triple sums{};
  for (int a = 0; a < 3; ++a) {
    for (Index k = 0; k < region[a].count; ++k) sums[a] += highest_orders_[a][(region[a].first + k) % tiles(a)];
  }
  return sums;
}

}  // namespace rholet::detail

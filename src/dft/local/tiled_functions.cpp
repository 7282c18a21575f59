#include "dft/local/tiled_functions.hpp"

#include <algorithm>
#include <map>

#include "algebra/matrix/blocks/row_builder.hpp"
#include "dft/local/tile_basis.hpp"

namespace rholet::detail {

namespace tuning {
/// A triangle of overlaps is computed in strips of this many groups. Narrower ones waste less, but run more slowly.
constexpr Index groups_in_a_strip = 6;
}  // namespace tuning

namespace {

using GroupBlock = Eigen::Matrix<double, block_side, block_side>;

/// The part of a matrix between two lists of groups.
template <class Real>
Dense<Real> between_groups(const BlockMatrix<double>& matrix, const std::vector<Index>& rows,
                           const std::vector<Index>& columns, double scale = 1) {
  Dense<Real> part = Dense<Real>::Zero(block_side * std::ssize(rows), block_side * std::ssize(columns));
  for (Index j = 0; j < std::ssize(columns); ++j) {
    for (Index i = 0; i < std::ssize(rows); ++i) {
      const bool is_mirrored = matrix.is_hermitian() && rows[i] > columns[j];
      const double* values = is_mirrored ? matrix.find(columns[j], rows[i]) : matrix.find(rows[i], columns[j]);
      if (values == nullptr) continue;
      auto target = part.template block<block_side, block_side>(i * block_side, j * block_side);
      target = (scale * GroupBlock::Map(values)).template cast<Real>();
      if (is_mirrored) target.transposeInPlace();
    }
  }
  return part;
}

/// What the tiles of one plane add to a matrix, by block row and block column.
using PlaneSums = std::map<Index, std::map<Index, GroupBlock>>;

template <class Real>
void add_overlaps(PlaneSums& sums, const Tile<Real>& left, const Tile<Real>& right, Shape shape) {
  const Index rows = std::ssize(left.groups);
  const Index strip = shape == Shape::hermitian ? tuning::groups_in_a_strip : rows;
  for (Index first = 0; first < rows; first += strip) {
    const auto least_column = [&](Index i) -> Index {
      return shape == Shape::hermitian ? std::ranges::lower_bound(right.groups, left.groups[i]) - right.groups.begin()
                                       : 0;
    };
    const Index end = std::min(rows, first + strip);
    const Index start = least_column(first);
    const Dense<Real> part =
        dense_product<Real>(left.values.middleCols(first * block_side, (end - first) * block_side),
                            right.values.rightCols(right.values.cols() - start * block_side), Adjoint::left);
    for (Index i = first; i < end; ++i) {
      auto& row = sums[left.groups[i]];
      for (Index j = least_column(i); j < std::ssize(right.groups); ++j) {
        row.try_emplace(right.groups[j], GroupBlock::Zero()).first->second +=
            part.template block<block_side, block_side>((i - first) * block_side, (j - start) * block_side)
                .template cast<double>();
      }
    }
  }
}

/// diag(A^T part A) for functions in the rows of A, and a symmetric `part`.
template <class Real>
RealVector diagonal_of(const Dense<Real>& functions, Dense<Real> part) {
  RealVector sums = RealVector::Zero(functions.cols());
  // What lies beside a strip's diagonal part stands for its mirror too.
  for (Index first = 0; first < functions.rows(); first += tuning::groups_in_a_strip * block_side) {
    const Index rest = functions.rows() - first;
    const Index width = std::min(tuning::groups_in_a_strip * block_side, rest);
    part.block(first, first + width, width, rest - width) *= 2;
    const Dense<Real> images = dense_product<Real>(part.block(first, first, width, rest), functions.bottomRows(rest));
    for (Index k = 0; k < sums.size(); ++k) sums[k] += images.col(k).dot(functions.col(k).segment(first, width));
  }
  return sums;
}

/// Some points of one tile: their places in a list, and among the tile's own.
struct PointsInTile {
  std::vector<Index> in_list, in_tile;
};

std::map<Index, PointsInTile> sorted_by_tile(const Tiling& tiling, const std::vector<std::int32_t>& points) {
  std::map<Index, PointsInTile> sorted;
  for (Index k = 0; k < std::ssize(points); ++k) {
    const auto [t, place] = tiling.place_of(points[k]);
    PointsInTile& own = sorted[t];
    own.in_list.push_back(k);
    own.in_tile.push_back(place);
  }
  return sorted;
}

/// Of `vectors`, which have a row for each point of the list and are zero elsewhere.
template <class Real, class Rows>
Dense<Real> coefficients_of_part(const Tiling& tiling, Index tile, const PointsInTile& points, const Rows& vectors) {
  Dense<Real> values = Dense<Real>::Zero(vectors.cols(), volume(tiling.shape(tile)));
  for (std::size_t k = 0; k < points.in_list.size(); ++k)
    values.col(points.in_tile[k]) = vectors.row(points.in_list[k]).template cast<Real>();
  return coefficients_in_tile(tiling, tile, std::move(values));
}

}  // namespace

Cover cover_of(const Tiling& tiling, const std::vector<Region>& regions) {
  Cover cover(tiling.size());
  for (Index group = 0; group < std::ssize(regions); ++group)
    tiling.for_each_tile(regions[group], [&](Index tile, const Triple&) { cover[tile].push_back(group); });
  return cover;
}

template <class Real>
Index Tile<Real>::column_of(Index function) const {
  const auto found = std::ranges::lower_bound(groups, function / block_side);
  if (found == groups.end() || *found != function / block_side) return -1;
  return (found - groups.begin()) * block_side + function % block_side;
}

template <class Real>
void Tile<Real>::add_combination(const Tile& source, const BlockMatrix<double>& matrix, double scale) {
  add_dense_product<Real>(values, source.values, between_groups<Real>(matrix, source.groups, groups, scale));
}

template <class Real>
void TiledFunctions<Real>::move_to(const Cover& cover) {
  tiles.resize(cover.size());
  parallel_for(std::ssize(cover), [&](Index t) {
    const Tile<Real> old = std::move(tiles[t]);
    tiles[t] = {cover[t], Dense<Real>::Zero(volume(tiling->orders(t)), block_side * std::ssize(cover[t]))};
    for (Index k = 0; k < std::ssize(old.groups); ++k) {
      if (const Index column = tiles[t].column_of(old.groups[k] * block_side); column >= 0)
        tiles[t].values.middleCols(column, block_side) = old.values.middleCols(k * block_side, block_side);
    }
  });
}

template <class Real>
void TiledFunctions<Real>::change_orders(std::shared_ptr<const Tiling> other) {
  parallel_for(std::ssize(tiles), [&](Index t) {
    const Triple& from = tiling->orders(t);
    const Triple& to = other->orders(t);
    if (from == to) return;
    Dense<Real> values = Dense<Real>::Zero(volume(to), tiles[t].values.cols());
    const Index length = std::min(from[2], to[2]);
    for (Index x = 0; x < std::min(from[0], to[0]); ++x) {
      for (Index y = 0; y < std::min(from[1], to[1]); ++y)
        values.middleRows((x * to[1] + y) * to[2], length) =
            tiles[t].values.middleRows((x * from[1] + y) * from[2], length);
    }
    tiles[t].values = std::move(values);
  });
  tiling = std::move(other);
}

template <class Real>
void TiledFunctions<Real>::assign(const std::vector<Index>& functions, const Patch& patch) {
  for (const auto& [t, points] : sorted_by_tile(*tiling, patch.points)) {
    const Dense<Real> coefficients = coefficients_of_part<Real>(*tiling, t, points, patch.values);
    for (Index k = 0; k < std::ssize(functions); ++k) {
      if (const Index own = tiles[t].column_of(functions[k]); own >= 0) tiles[t].values.col(own) = coefficients.col(k);
    }
  }
}

template <class Real>
void TiledFunctions<Real>::add(double scale, const TiledFunctions& other) {
  parallel_for(std::ssize(tiles),
               [&](Index t) { tiles[t].values += static_cast<Real>(scale) * other.tiles[t].values; });
}

template <class Real>
double TiledFunctions<Real>::dot(const TiledFunctions& other) const {
  return parallel_sum(std::ssize(tiles),
                      [&](Index t) { return tiles[t].values.reshaped().dot(other.tiles[t].values.reshaped()); });
}

template <class Real>
double TiledFunctions<Real>::stored() const {
  double sum = 0;
  for (const Tile<Real>& tile : tiles) sum += as_real(tile.values.size());
  return sum;
}

template <class Real>
BlockMatrix<double> TiledFunctions<Real>::overlaps(const TiledFunctions& other, Shape shape) const {
  std::vector<PlaneSums> sums(tiling->planes());
  const Index in_a_plane = tiling->size() / tiling->planes();
  parallel_for(tiling->planes(), [&](Index plane) {
    for (Index t = plane * in_a_plane; t < (plane + 1) * in_a_plane; ++t)
      add_overlaps(sums[plane], tiles[t], other.tiles[t], shape);
  });
  const auto fill = [&](Index i, RowBuilder<double>& builder) {
    for (const PlaneSums& plane : sums) {
      const auto row = plane.find(i);
      if (row == plane.end()) continue;
      for (const auto& [j, block] : row->second) {
        const bool is_diagonal = shape == Shape::hermitian && i == j;
        GroupBlock::Map(builder.block(j)) += is_diagonal ? GroupBlock((block + block.transpose()) / 2) : block;
      }
    }
  };
  return build_by_rows<double>({count, other.count, block_side, shape}, 0, fill).matrix;
}

template <class Real>
RealVector TiledFunctions<Real>::diagonal(const BlockMatrix<double>& kernel) const {
  RealVector result(tiling->grid_size());
  parallel_for(std::ssize(tiles), [&](Index t) {
    const auto& [groups, values] = tiles[t];
    result(tiling->points(t)) =
        diagonal_of(values_in_tile<Real>(*tiling, t, values), between_groups<Real>(kernel, groups, groups));
  });
  return result;
}

template <class Real>
std::vector<RealVector> TiledFunctions<Real>::diagonal_in_wavelets(const BlockMatrix<double>& kernel) const {
  std::vector<RealVector> result(tiles.size());
  parallel_for(std::ssize(tiles), [&](Index t) {
    const auto& [groups, values] = tiles[t];
    result[t] = diagonal_of<Real>(values.transpose(), between_groups<Real>(kernel, groups, groups));
  });
  return result;
}

template <class Real>
Vectors<double> TiledFunctions<Real>::apply(const BlockMatrix<double>& kernel, const Vectors<double>& vectors) const {
  std::vector<Dense<Real>> parts(tiles.size());
  parallel_for(std::ssize(tiles), [&](Index t) {
    const Dense<Real> own = coefficients_in_tile<Real>(
        *tiling, t, vectors(tiling->points(t), Eigen::indexing::all).transpose().template cast<Real>());
    parts[t] = dense_product<Real>(tiles[t].values, own, Adjoint::left);
  });
  Vectors<double> amplitudes = Vectors<double>::Zero(block_side * divide_up(count, block_side), vectors.cols());
  for (std::size_t t = 0; t < tiles.size(); ++t) {
    for (Index k = 0; k < std::ssize(tiles[t].groups); ++k) {
      amplitudes.middleRows(tiles[t].groups[k] * block_side, block_side) +=
          parts[t].middleRows(k * block_side, block_side).template cast<double>();
    }
  }
  amplitudes.topRows(count) = kernel.apply(amplitudes.topRows(count));

  Vectors<double> result(vectors.rows(), vectors.cols());
  parallel_for(std::ssize(tiles), [&](Index t) {
    for (Index k = 0; k < std::ssize(tiles[t].groups); ++k) {
      parts[t].middleRows(k * block_side, block_side) =
          amplitudes.middleRows(tiles[t].groups[k] * block_side, block_side).template cast<Real>();
    }
    result(tiling->points(t), Eigen::indexing::all) =
        values_in_tile<Real>(*tiling, t, dense_product<Real>(tiles[t].values, parts[t]))
            .transpose()
            .template cast<double>();
  });
  return result;
}

template <class Real>
Vectors<double> TiledFunctions<Real>::apply_within(const BlockMatrix<double>& kernel,
                                                   const std::vector<std::int32_t>& points,
                                                   const Vectors<double>& vectors) const {
  const std::map<Index, PointsInTile> by_tile = sorted_by_tile(*tiling, points);
  Tile<double> near;  // its rows are the vectors
  for (const auto& [t, rows] : by_tile)
    near.groups.insert(near.groups.end(), tiles[t].groups.begin(), tiles[t].groups.end());
  std::ranges::sort(near.groups);
  near.groups.erase(std::unique(near.groups.begin(), near.groups.end()), near.groups.end());
  near.values.setZero(vectors.cols(), block_side * std::ssize(near.groups));
  const auto place_in_near = [&near](Index group) {
    return near.values.middleCols(near.column_of(group * block_side), block_side);
  };
  for (const auto& [t, own] : by_tile) {
    const Dense<Real> part =
        dense_product<Real>(coefficients_of_part<Real>(*tiling, t, own, vectors), tiles[t].values, Adjoint::left);
    for (Index k = 0; k < std::ssize(tiles[t].groups); ++k)
      place_in_near(tiles[t].groups[k]) += part.middleCols(k * block_side, block_side).template cast<double>();
  }
  near.values =
      dense_product<double>(near.values, between_groups<double>(kernel, near.groups, near.groups), Adjoint::right);

  Vectors<double> result(vectors.rows(), vectors.cols());
  for (const auto& [t, own] : by_tile) {
    Dense<Real> part(vectors.cols(), tiles[t].values.cols());
    for (Index k = 0; k < std::ssize(tiles[t].groups); ++k)
      part.middleCols(k * block_side, block_side) = place_in_near(tiles[t].groups[k]).template cast<Real>();
    const Dense<Real> values =
        values_in_tile<Real>(*tiling, t, dense_product<Real>(tiles[t].values, part, Adjoint::right));
    for (std::size_t k = 0; k < own.in_list.size(); ++k)
      result.row(own.in_list[k]) = values.col(own.in_tile[k]).template cast<double>();
  }
  return result;
}

template struct Tile<float>;
template struct Tile<double>;
template struct TiledFunctions<float>;
template struct TiledFunctions<double>;

}  // namespace rholet::detail

#include "algebra/matrix/psvd/tiled_matrix.hpp"

#include <algorithm>
#include <map>

#include "algebra/matrix/blocks/block_record.hpp"
#include "algebra/matrix/blocks/row_builder.hpp"

namespace rholet::detail {

template <class Scalar>
TiledMatrix<Scalar>::TiledMatrix(const BlockMatrix<Scalar>& matrix, double allowance) {
  const BlockLayout& layout = matrix.layout();
  const Index b = layout.block;
  const Index side = blocks_per_tile * b;
  far_.resize(divide_up(layout.rows, side));
  const auto compress_row = [&](Index row) {
    std::map<Index, std::pair<Dense<Scalar>, double>> tiles;  // by first column: the entries, and the numbers held now
    for (Index i = row * blocks_per_tile; i < std::min(layout.block_rows(), (row + 1) * blocks_per_tile); ++i) {
      for (const auto& block : matrix.row(i)) {
        if (block.index / blocks_per_tile == row) continue;
        auto& [entries, held] = tiles[block.index / blocks_per_tile * side];
        if (entries.size() == 0) entries.setZero(side, side);
        entries.block(i * b % side, block.index * b % side, b, b) = Eigen::Map<const Dense<Scalar>>(block.values, b, b);
        held += as_real(layout.area());
      }
    }
    double dropped = 0;
    for (const auto& [column, tile] : tiles) {
      Tally tally;
      auto factors = compressed<Scalar>(tile.first.leftCols(std::min(side, layout.rows - column)),
                                        square(allowance) / as_real(2 * far_.size() * tiles.size()), tally);
      if (factors.stored() >= tile.second) continue;
      far_[row].push_back({column, std::move(factors)});
      dropped += 2 * tally.squared_error;
    }
    return dropped;
  };
  error_ = std::sqrt(parallel_sum(std::ssize(far_), compress_row));
  const auto keep_the_rest = [&](Index i, RowBuilder<Scalar>& builder) {
    for (const auto& block : matrix.row(i)) {
      if (!std::ranges::binary_search(far_[i / blocks_per_tile], block.index / blocks_per_tile * side, {},
                                      &Tile::column))
        builder.add(block.index, 1, block.values);
    }
  };
  near_ = build_by_rows<Scalar>(layout, 0, keep_the_rest).matrix;
}

template <class Scalar>
TiledMatrix<Scalar>::TiledMatrix(const Record& record) : near_(blocks_from_record<Scalar>(record.part("near"))) {
  constexpr Index side = blocks_per_tile * block_side;
  far_.resize(divide_up(size(), side));
  std::vector<Dense<Scalar>> factors = record.matrices<Scalar>("factors");
  const std::vector<Index> places = record.integers("tiles", 0, std::ssize(far_) - 1, std::ssize(factors));
  for (std::size_t k = 0; k + 1 < places.size(); k += 2) {
    const Index column = side * places[k + 1];
    record.require(places[k] < places[k + 1] && factors[k].rows() == side &&
                       factors[k + 1].rows() == std::min(side, size() - column) &&
                       factors[k].cols() == factors[k + 1].cols(),
                   "factors");
    far_[places[k]].push_back({column, {std::move(factors[k]), std::move(factors[k + 1])}});
  }
}

template <class Scalar>
Record TiledMatrix<Scalar>::record() const {
  std::vector<Index> places;
  std::vector<Dense<Scalar>> factors;
  for (Index row = 0; row < std::ssize(far_); ++row) {
    for (const auto& [column, tile] : far_[row]) {
      places.insert(places.end(), {row, column / (blocks_per_tile * block_side)});
      factors.insert(factors.end(), {tile.left, tile.right});
    }
  }
  return Record()
      .add("kind", "tiles")
      .add("near", record_of(near_))
      .add_array("tiles", places, {std::ssize(places) / 2, 2})
      .add_matrices("factors", factors);
}

template <class Scalar>
double TiledMatrix<Scalar>::stored() const {
  double count = near_.stored();
  for (const auto& tiles : far_) {
    for (const Tile& tile : tiles) count += tile.factors.stored();
  }
  return count;
}

template <class Scalar>
Vectors<Scalar> TiledMatrix<Scalar>::apply(const Vectors<Scalar>& vectors) const {
  Vectors<Scalar> out = near_.apply(vectors);
  const Index side = blocks_per_tile * near_.layout().block;
  const auto add_across = [&](const Dense<Scalar>& left, Index out_row, const Dense<Scalar>& right, Index in_row) {
    const Dense<Scalar> part = vectors.middleRows(in_row, right.rows());
    out.middleRows(out_row, left.rows()) +=
        dense_product<Scalar>(left, dense_product<Scalar>(right, part, Adjoint::left));
  };
  for (Index row = 0; row < std::ssize(far_); ++row) {
    for (const auto& [column, tile] : far_[row]) {
      add_across(tile.left, row * side, tile.right, column);
      add_across(tile.right, column, tile.left, row * side);
    }
  }
  return out;
}

template <class Scalar>
Scalar TiledMatrix<Scalar>::at(Index row, Index column) const {
  if (row > column) return conjugate(at(column, row));
  const Index side = blocks_per_tile * near_.layout().block;
  const auto& tiles = far_[row / side];
  const auto tile = std::ranges::lower_bound(tiles, column / side * side, {}, &Tile::column);
  if (tile == tiles.end() || tile->column > column) return near_.at(row, column);
  return tile->factors.right.row(column % side).dot(tile->factors.left.row(row % side));
}

template <class Scalar>
BlockMatrix<Scalar> TiledMatrix<Scalar>::to_blocks(double allowance) const {
  const Index b = near_.layout().block;
  const auto fill = [&](Index i, RowBuilder<Scalar>& builder) {
    builder.add_row(i, 1, near_);
    for (const auto& [column, tile] : far_[i / blocks_per_tile]) {
      const Dense<Scalar> rows =
          dense_product<Scalar>(tile.left.middleRows(i % blocks_per_tile * b, b), tile.right, Adjoint::right);
      for (Index first = 0; first < rows.cols(); first += b) {
        const Index width = std::min(b, rows.cols() - first);
        Dense<Scalar>::Map(builder.block((column + first) / b), b, width) = rows.middleCols(first, width);
      }
    }
  };
  return build_by_rows<Scalar>(near_.layout(), allowance, fill).matrix;
}

template class TiledMatrix<double>;
template class TiledMatrix<Complex>;

}  // namespace rholet::detail

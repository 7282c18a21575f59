// Local functions on a grid. They come in groups of one block's size, which share their tiles. Each tile holds the
// coefficients of all its functions as one dense matrix, so that every sum over the points is a large product.
#pragma once

#include "algebra/matrix/blocks/block_matrix.hpp"
#include "dft/atoms/atoms_on_grid.hpp"
#include "dft/local/tiling.hpp"

namespace rholet::detail {

/// For each tile, the groups that live on it, ascending.
using Cover = std::vector<std::vector<Index>>;

/// Of groups that have these regions.
Cover cover_of(const Tiling& tiling, const std::vector<Region>& regions);

template <class Real>
struct Tile {
  std::vector<Index> groups;
  Dense<Real> values;  // a row for each multiwavelet, and block_side columns for each group

  /// The column of a function, or -1 if it does not live here.
  [[nodiscard]] Index column_of(Index function) const;
  /// values += scale source.values matrix, with the rows and columns of `matrix` that belong to these two.
  void add_combination(const Tile& source, const BlockMatrix<double>& matrix, double scale);
};

/// They are the columns of a matrix F.
template <class Real>
struct TiledFunctions {
  std::shared_ptr<const Tiling> tiling;
  Index count = 0;
  std::vector<Tile<Real>> tiles = {};

  /// Takes on the tiles of `cover`, with zeros where a function is new.
  void move_to(const Cover& cover);
  /// Takes on the orders of another tiling of this grid, with zeros for new wavelets.
  void change_orders(std::shared_ptr<const Tiling> other);
  /// Sets the `functions` to the columns of a patch, as far as they have tiles and wavelets for them.
  void assign(const std::vector<Index>& functions, const Patch& patch);
  /// F += scale other, for functions with one cover.
  void add(double scale, const TiledFunctions& other);
  [[nodiscard]] double dot(const TiledFunctions& other) const;
  [[nodiscard]] double stored() const;

  /// F^T other. If that is Hermitian, one triangle is computed.
  [[nodiscard]] BlockMatrix<double> overlaps(const TiledFunctions& other, Shape shape) const;
  /// diag(F kernel F^T)
  [[nodiscard]] RealVector diagonal(const BlockMatrix<double>& kernel) const;
  /// The same in the multiwavelets, tile by tile.
  [[nodiscard]] std::vector<RealVector> diagonal_in_wavelets(const BlockMatrix<double>& kernel) const;
  /// F kernel F^T vectors
  [[nodiscard]] Vectors<double> apply(const BlockMatrix<double>& kernel, const Vectors<double>& vectors) const;
  /// The same for vectors that are zero outside some `points`, on those points alone.
  [[nodiscard]] Vectors<double> apply_within(const BlockMatrix<double>& kernel, const std::vector<std::int32_t>& points,
                                             const Vectors<double>& vectors) const;
};

/// Uses up its argument.
template <class Real, class Other>
TiledFunctions<Real> in_precision(TiledFunctions<Other> functions) {
  if constexpr (std::is_same_v<Real, Other>) {
    return functions;
  } else {
    TiledFunctions<Real> result{functions.tiling, functions.count};
    for (Tile<Other>& tile : functions.tiles)
      result.tiles.push_back({tile.groups, std::exchange(tile.values, {}).template cast<Real>()});
    return result;
  }
}

}  // namespace rholet::detail

// The product as DBCSR does it unaided: each tile is a dense block, and BLAS or LIBXSMM multiplies each pair.
#include "frontends/mpi/collect_rows.hpp"
#include "frontends/mpi/dbcsr_product.hpp"

namespace rholet::detail {
namespace {

/// A matrix in DBCSR, with the ways from our blocks and back.
template <class Number>
class DenseTiles {
 public:
  /// Only a real Hermitian matrix is held by one triangle.
  DenseTiles(const DbcsrGrid& grid, Shape shape)
      : ranks_(grid.ranks),
        is_symmetric_(shape == Shape::hermitian && !is_complex<Number>),
        handle_(grid.tiles, side, side, is_symmetric_) {}

  [[nodiscard]] DbcsrHandle<Number>& handle() { return handle_; }

  /// Takes `factor` times the ranks' rows. Blocks that stay on their rank are copied once.
  template <class Scalar>
  void load(const BlockMatrix<Scalar>& rows, double factor) {
    struct Placed {
      std::int32_t row, column;
      const Scalar* values;
      bool is_mirror;
    };
    const auto converted = [factor](const Placed& block) -> Block<Number> {
      const Block<Number> values = (factor * Block<Scalar>::Map(block.values)).template cast<Number>();
      return block.is_mirror ? Block<Number>(values.adjoint()) : values;
    };
    std::vector<Placed> staying;
    std::vector<std::vector<BlockParcel<Number>>> outgoing(ranks_.size());
    const auto send = [&](const Placed& block) {
      const int owner = handle_.owner(place_of(block));
      if (owner == ranks_.rank()) return staying.push_back(block);
      Block<Number>::Map(outgoing[owner].emplace_back(BlockParcel<Number>{block.row, block.column}).values.data()) =
          converted(block);
    };
    for (std::int32_t i = 0; i < rows.layout().block_rows(); ++i) {
      for (const auto& block : rows.row(i)) {
        const auto j = static_cast<std::int32_t>(block.index);
        send({i, j, block.values, false});
        if (rows.is_hermitian() && i != j && (!is_symmetric_ || i / blocks_along_a_tile == j / blocks_along_a_tile))
          send({j, i, block.values, true});
      }
    }
    const std::vector<BlockParcel<Number>> arrived = ranks_.team().exchange(std::move(outgoing));

    std::vector<Place> places;
    const auto list = [&places](const auto& blocks) {
      for (const auto& block : blocks) places.push_back(place_of(block));
    };
    list(staying);
    list(arrived);
    const std::vector<Tile> local = handle_.reserve(std::move(places));
    const auto room_of = [&local](const auto& block) {
      return part(*std::ranges::lower_bound(local, place_of(block), {}, &Tile::place), block.row, block.column);
    };
    for (const Placed& block : staying) room_of(block) = converted(block);
    for (const auto& parcel : arrived) room_of(parcel) = Block<Number>::Map(parcel.values.data());
  }

  template <class Scalar>
  [[nodiscard]] Truncated<BlockMatrix<Scalar>> unload(const DbcsrProduct<Scalar>& product) const {
    const BlockLayout layout = product.layout();
    const std::vector<Tile> local = handle_.blocks();
    for (const Tile& tile : local) {
      if (tile.transposed) Eigen::Matrix<Number, side, side>::Map(tile.values).transposeInPlace();
    }
    const auto for_each_in_row = [&](Index i, auto visit) {
      const auto row_start = [&local](Index row) {
        return std::ranges::lower_bound(local, Place(row, 0), {}, &Tile::place);
      };
      for (const Tile& tile : std::span(row_start(i / blocks_along_a_tile), row_start(i / blocks_along_a_tile + 1))) {
        const Index first = tile.place.second * blocks_along_a_tile;
        for (Index j = first; j < std::min(layout.block_rows(), first + blocks_along_a_tile); ++j) {
          if (j >= i || layout.shape == Shape::general) visit(j, Block<Number>(part(tile, i, j)).data());
        }
      }
    };
    const auto put = [&](const Number* values, Scalar* out) {
      Block<Scalar>::Map(out) = product.unit() * Block<Number>::Map(values).template cast<Scalar>();
    };
    return collect_rows<Number, Scalar>(ranks_, layout, product.droppable, for_each_in_row, put, product.add_rest);
  }

 private:
  static constexpr int side = blocks_along_a_tile * block_side;
  template <class Entry>
  using Block = Eigen::Matrix<Entry, block_side, block_side>;
  using Tile = typename DbcsrHandle<Number>::LocalBlock;
  using Place = typename DbcsrHandle<Number>::Place;

  static Place place_of(const auto& block) {
    return {block.row / blocks_along_a_tile, block.column / blocks_along_a_tile};
  }
  static auto part(const Tile& tile, Index i, Index j) {
    return Eigen::Matrix<Number, side, side>::Map(tile.values)
        .template block<block_side, block_side>(i % blocks_along_a_tile * block_side,
                                                j % blocks_along_a_tile * block_side);
  }

  const Ranks& ranks_;
  bool is_symmetric_;
  DbcsrHandle<Number> handle_;
};

template <class Number, class Scalar>
Truncated<BlockMatrix<Scalar>> product_in(const DbcsrGrid& grid, const DbcsrProduct<Scalar>& product) {
  DenseTiles<Number> result(grid, product.shape);
  double flops = 0;
  {
    DenseTiles<Number> left(grid, product.left.layout().shape);
    left.load(product.left, 1 / product.row_norm(0));
    std::optional<DenseTiles<Number>> other;
    if (&product.left != &product.right)
      other.emplace(grid, product.right.layout().shape).load(product.right, 1 / product.row_norm(1));
    // On water and chains, the filter takes about twice its own size from a block row.
    const double filter = product.skippable / (2 * std::sqrt(as_real(product.layout().block_rows())));
    flops = result.handle().multiply(left.handle(), (other ? *other : left).handle(), product.adjoint,
                                     product.unit() != 0 ? filter / std::abs(product.unit()) : 0);
  }
  Truncated<BlockMatrix<Scalar>> rows = result.unload(product);
  rows.flops = flops;
  return rows;
}

}  // namespace

template <class Scalar>
Truncated<BlockMatrix<Scalar>> product_by_blas(const DbcsrGrid& grid, const DbcsrProduct<Scalar>& product) {
  if constexpr (!is_complex<Scalar>) {
    if (product.single_precision) return product_in<float>(grid, product);
  }
  return product_in<Scalar>(grid, product);
}

template Truncated<BlockMatrix<double>> product_by_blas(const DbcsrGrid&, const DbcsrProduct<double>&);
template Truncated<BlockMatrix<Complex>> product_by_blas(const DbcsrGrid&, const DbcsrProduct<Complex>&);

}  // namespace rholet::detail

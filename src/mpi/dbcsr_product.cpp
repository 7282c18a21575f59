#include "mpi/dbcsr_product.hpp"

#include <dbcsr.h>

#include "core/lapack.hpp"
#include "mpi/block_parcels.hpp"

namespace rholet::detail {
namespace {

constexpr Index own_side = tuning::block_side;
/// Our blocks along a side of DBCSR's. Larger blocks run faster, but multiply more negligible entries.
constexpr Index grouped = 2;
constexpr Index dbcsr_side = grouped * own_side;
static_assert(Team::run % grouped == 0);

/// DBCSR's C interface takes C's complex type. Complex products always run in double precision.
__extension__ using CComplex = double _Complex;
template <class Number>
using Native = std::conditional_t<is_complex<Number>, CComplex, Number>;

template <class Number>
using OwnBlock = Eigen::Matrix<Number, own_side, own_side>;

/// A matrix in DBCSR, for the time of one product.
template <class Number>
class DbcsrHandle {
 public:
  struct LocalBlock {
    int row, column;
    Number* values;

    [[nodiscard]] std::pair<int, int> place() const { return {row, column}; }
    [[nodiscard]] auto part(Index i, Index j) const {
      return Eigen::Matrix<Number, dbcsr_side, dbcsr_side>::Map(values).template block<own_side, own_side>(
          i % grouped * own_side, j % grouped * own_side);
    }
  };

  /// DBCSR keeps and computes one triangle only of a real matrix.
  DbcsrHandle(const DbcsrGrid& grid, Shape shape)
      : grid_(grid), is_symmetric_(shape == Shape::hermitian && !is_complex<Number>) {
    const int type =
        is_complex<Number> ? dbcsr_type_complex_8 : (sizeof(Number) == 4 ? dbcsr_type_real_4 : dbcsr_type_real_8);
    const std::vector<int>& sizes = grid.block_sizes();
    const int count = static_cast<int>(sizes.size());
    grid.ranks().agree();
    c_dbcsr_create_new(&matrix_, "rholet", grid.distribution(),
                       is_symmetric_ ? dbcsr_type_symmetric : dbcsr_type_no_symmetry, sizes.data(), count, sizes.data(),
                       count, nullptr, &type, nullptr, nullptr, nullptr, nullptr);
  }
  DbcsrHandle(const DbcsrHandle&) = delete;
  DbcsrHandle& operator=(const DbcsrHandle&) = delete;
  ~DbcsrHandle() { c_dbcsr_release(&matrix_); }

  [[nodiscard]] dbcsr_matrix matrix() const { return matrix_; }

  [[nodiscard]] char operation(bool adjoint) const {
    if (!adjoint || is_symmetric_) return dbcsr_no_transpose;
    return is_complex<Number> ? dbcsr_conjugate_transpose : dbcsr_transpose;
  }

  /// Takes `factor` times the ranks' rows. Blocks that stay on their rank are copied once.
  template <class Scalar>
  void load(const BlockMatrix<Scalar>& rows, double factor) {
    const Ranks& ranks = grid_.ranks();
    struct Placed {
      std::int32_t row, column;
      const Scalar* values;
      bool is_mirror;
    };
    const auto converted = [factor](const Placed& block) -> OwnBlock<Number> {
      const OwnBlock<Number> values = (factor * OwnBlock<Scalar>::Map(block.values)).template cast<Number>();
      return block.is_mirror ? OwnBlock<Number>(values.adjoint()) : values;
    };
    std::vector<Placed> staying;
    std::vector<std::vector<BlockParcel<Number>>> outgoing(ranks.size());
    const auto send = [&](const Placed& block) {
      int owner = 0;
      c_dbcsr_get_stored_coordinates(matrix_, block.row / grouped, block.column / grouped, &owner);
      if (owner == ranks.rank()) return staying.push_back(block);
      OwnBlock<Number>::Map(outgoing[owner].emplace_back(BlockParcel<Number>{block.row, block.column}).values.data()) =
          converted(block);
    };
    for (std::int32_t i = 0; i < rows.layout().block_rows(); ++i) {
      for (const auto& block : rows.row(i)) {
        const auto j = static_cast<std::int32_t>(block.index);
        send({i, j, block.values, false});
        if (rows.is_hermitian() && i != j && (!is_symmetric_ || i / grouped == j / grouped))
          send({j, i, block.values, true});
      }
    }
    const std::vector<BlockParcel<Number>> arrived = ranks.exchange(std::move(outgoing));

    std::vector<std::pair<int, int>> places;
    const auto list = [&places](const auto& blocks) {
      for (const auto& block : blocks) places.emplace_back(block.row / grouped, block.column / grouped);
    };
    list(staying);
    list(arrived);
    const std::vector<LocalBlock> local = reserve(std::move(places));
    const auto part = [&local](const auto& block) {
      const std::pair<int, int> place(block.row / grouped, block.column / grouped);
      return std::ranges::lower_bound(local, place, {}, &LocalBlock::place)->part(block.row, block.column);
    };
    for (const Placed& block : staying) part(block) = converted(block);
    for (const auto& parcel : arrived) part(parcel) = OwnBlock<Number>::Map(parcel.values.data());
  }

  /// Calls the product's add_rest(), and adds `factor` times this matrix, for each of the rank's own rows.
  template <class Scalar>
  [[nodiscard]] BlockMatrix<Scalar> unload(const DbcsrProduct<Scalar>& product, double factor) const {
    const Team team = grid_.ranks().team();
    const BlockLayout layout{product.left.size(), product.left.size(), own_side, product.shape};
    const auto for_each_part = [&layout](const LocalBlock& block, Index i, auto visit) {
      for (Index j = block.column * grouped; j < std::min(layout.block_rows(), (block.column + 1) * grouped); ++j) {
        if (j >= i || layout.shape == Shape::general) visit(j, block.part(i, j));
      }
    };
    const std::vector<LocalBlock> local = blocks();
    std::vector<std::vector<BlockParcel<Number>>> outgoing(team.size);
    for (const LocalBlock& block : local) {
      for (Index i = block.row * grouped; !team.owns(i) && i < std::min(layout.block_rows(), (block.row + 1) * grouped);
           ++i) {
        for_each_part(block, i, [&](Index j, const auto& part) {
          auto& parcel = outgoing[team.owner(i)].emplace_back(
              BlockParcel<Number>{static_cast<std::int32_t>(i), static_cast<std::int32_t>(j)});
          OwnBlock<Number>::Map(parcel.values.data()) = part;
        });
      }
    }
    const std::vector<BlockParcel<Number>> arrived = grid_.ranks().exchange(std::move(outgoing));
    std::vector<std::vector<const BlockParcel<Number>*>> by_row(layout.block_rows());
    for (const auto& parcel : arrived) by_row[parcel.row].push_back(&parcel);

    const auto fill = [&](Index i, RowBuilder<Scalar>& builder) {
      if (!team.owns(i)) return;
      const auto put = [&](Index j, const auto& part) {
        OwnBlock<Scalar>::Map(builder.blank_block(j)) = factor * part.template cast<Scalar>();
      };
      const auto row_start = [&local](Index row) { return std::ranges::lower_bound(local, row, {}, &LocalBlock::row); };
      for (const LocalBlock& block : std::span(row_start(i / grouped), row_start(i / grouped + 1)))
        for_each_part(block, i, put);
      for (const auto* parcel : by_row[i]) put(parcel->column, OwnBlock<Number>::Map(parcel->values.data()));
      product.add_rest(i, builder);
    };
    return build_by_rows<Scalar>(layout, product.allowance, fill).matrix;
  }

 private:
  /// Makes zero blocks at these places, which may repeat.
  std::vector<LocalBlock> reserve(std::vector<std::pair<int, int>> places) {
    std::ranges::sort(places);
    places.erase(std::unique(places.begin(), places.end()), places.end());
    std::vector<int> rows(places.size() + 1);
    std::vector<int> columns(rows.size());
    for (std::size_t k = 0; k < places.size(); ++k) std::tie(rows[k], columns[k]) = places[k];
    c_dbcsr_reserve_blocks(matrix_, rows.data(), columns.data(), static_cast<int>(places.size()));
    c_dbcsr_finalize(matrix_);
    return blocks();
  }

  /// Sorted by place. In a symmetric product DBCSR may leave a block transposed, which this puts right.
  [[nodiscard]] std::vector<LocalBlock> blocks() const {
    std::vector<LocalBlock> local;
    dbcsr_iterator iterator = nullptr;
    const bool shared = false;
    c_dbcsr_iterator_start(&iterator, matrix_, &shared, nullptr, nullptr, nullptr, nullptr);
    while (c_dbcsr_iterator_blocks_left(iterator)) {
      std::array<int, 7> found{};
      Native<Number>* values = nullptr;
      bool transposed = false;
      c_dbcsr_iterator_next_2d_block(iterator, found.data(), &found[1], &values, &transposed, &found[2], &found[3],
                                     &found[4], &found[5], &found[6]);
      local.push_back({found[0], found[1], reinterpret_cast<Number*>(values)});
      if (transposed) Eigen::Matrix<Number, dbcsr_side, dbcsr_side>::Map(local.back().values).transposeInPlace();
    }
    c_dbcsr_iterator_stop(&iterator);
    std::ranges::sort(local, {}, &LocalBlock::place);
    return local;
  }

  const DbcsrGrid& grid_;
  bool is_symmetric_;
  dbcsr_matrix matrix_ = nullptr;
};

/// DBCSR compares norms in single precision, so each factor is scaled to rows of about unit norm.
template <class Number, class Scalar>
Truncated<BlockMatrix<Scalar>> product_in(const DbcsrGrid& grid, const DbcsrProduct<Scalar>& product) {
  const auto row_norm = [&](int k) {
    return product.norms[k] > 0 ? product.norms[k] / std::sqrt(as_real(product.left.size())) : 1;
  };
  const double factor = product.scale * row_norm(0) * row_norm(1);
  DbcsrHandle<Number> result(grid, product.shape);
  c_dbcsr_finalize(result.matrix());
  long long flops = 0;
  {
    DbcsrHandle<Number> left(grid, product.left.layout().shape);
    left.load(product.left, 1 / row_norm(0));
    std::optional<DbcsrHandle<Number>> other;
    if (&product.left != &product.right)
      other.emplace(grid, product.right.layout().shape).load(product.right, 1 / row_norm(1));
    const DbcsrHandle<Number>& right = other ? *other : left;
    const double filter = factor != 0 ? product.filter / std::abs(factor) : 0;
    grid.ranks().agree();
    c_dbcsr_multiply(left.operation(product.adjoint == Adjoint::left),
                     right.operation(product.adjoint == Adjoint::right), Native<Number>(1), left.matrix(),
                     right.matrix(), Native<Number>(0), result.matrix(), nullptr, nullptr, nullptr, nullptr, nullptr,
                     nullptr, nullptr, filter > 0 ? &filter : nullptr, &flops);
  }
  return {result.unload(product, factor), 0, as_real(flops)};
}

}  // namespace

DbcsrGrid::DbcsrGrid(const Ranks& ranks, Index size)
    : ranks_(ranks), block_sizes_(divide_up(size, dbcsr_side), dbcsr_side) {
  // A run of rows lies in the grid's row of the rank that owns it. Columns are dealt at another pace, or a narrow band
  // would load only the grid's diagonal.
  const Team team = ranks.team();
  const int count = static_cast<int>(block_sizes_.size());
  std::vector<int> by_row(count);
  std::vector<int> by_column(count);
  for (int i = 0; i < count; ++i)
    std::tie(by_row[i], by_column[i]) =
        std::pair(team.owner(i * grouped) / ranks.grid_columns(), i % ranks.grid_columns());
  ranks.agree();
  c_dbcsr_distribution_new(&distribution_, ranks.grid(), by_row.data(), count, by_column.data(), count);
}

DbcsrGrid::~DbcsrGrid() {
  c_dbcsr_distribution_release(&distribution_);
  c_dbcsr_clear_mempools();
}

template <class Scalar>
Truncated<BlockMatrix<Scalar>> dbcsr_product(const DbcsrGrid& grid, const DbcsrProduct<Scalar>& product) {
  if constexpr (!is_complex<Scalar>) {
    if (product.single_precision) return product_in<float>(grid, product);
  }
  return product_in<Scalar>(grid, product);
}

template Truncated<BlockMatrix<double>> dbcsr_product(const DbcsrGrid&, const DbcsrProduct<double>&);
template Truncated<BlockMatrix<Complex>> dbcsr_product(const DbcsrGrid&, const DbcsrProduct<Complex>&);

}  // namespace rholet::detail

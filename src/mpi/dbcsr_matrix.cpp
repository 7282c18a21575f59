#include "mpi/dbcsr_matrix.hpp"

#include <dbcsr.h>

#include <algorithm>

#include "matrix/row_builder.hpp"

namespace rholet::detail {
namespace {

constexpr Index side = tuning::block_side;
constexpr Index area = side * side;

/// DBCSR's C interface takes C's complex type.
__extension__ using CComplex = double _Complex;
template <class Scalar>
using Native = std::conditional_t<is_complex<Scalar>, CComplex, double>;

template <class Scalar>
struct LocalBlock {
  Index row, column;
  const Scalar* values;

  [[nodiscard]] std::pair<Index, Index> place() const { return {row, column}; }
  [[nodiscard]] auto entries() const { return Eigen::Matrix<Scalar, side, side>::Map(values); }
};

}  // namespace

/// All blocks are full size: the last ones are padded with zeros, as in BlockMatrix.
template <class Scalar>
struct DbcsrMatrix<Scalar>::Layout {
  const Ranks& ranks;
  Index size;
  int blocks = static_cast<int>(divide_up(size, side));
  std::vector<int> block_sizes = std::vector<int>(blocks, side);
  dbcsr_distribution distribution = nullptr;
  std::shared_ptr<Handle> identity;
  double error_per_filter = 3;  // the last product's squared error, over its squared filter for each block row

  Layout(const Ranks& team, Index rows) : ranks(team), size(rows) {
    std::vector<int> by_row(blocks);
    std::vector<int> by_column(blocks);
    for (int i = 0; i < blocks; ++i)
      std::tie(by_row[i], by_column[i]) =
          std::pair(owner(i, i) / ranks.grid_columns(), owner(i, i) % ranks.grid_columns());
    ranks.agree();
    c_dbcsr_distribution_new(&distribution, ranks.grid(), by_row.data(), blocks, by_column.data(), blocks);
  }
  Layout(const Layout&) = delete;
  Layout& operator=(const Layout&) = delete;
  ~Layout() {
    identity.reset();
    c_dbcsr_distribution_release(&distribution);
  }

  /// Rows and columns are dealt at different paces, or a narrow band would load only the grid's diagonal.
  [[nodiscard]] int owner(Index row, Index column) const {
    const int grid_rows = ranks.size() / ranks.grid_columns();
    return static_cast<int>(row % grid_rows * ranks.grid_columns() + column / grid_rows % ranks.grid_columns());
  }
};

template <class Scalar>
struct DbcsrMatrix<Scalar>::Handle {
  dbcsr_matrix matrix = nullptr;
  std::vector<LocalBlock<Scalar>> local;  // sorted; valid once the matrix no longer changes

  Handle(const Layout& layout, const std::vector<BlockParcel<Scalar>>& parcels) {
    const int type = is_complex<Scalar> ? dbcsr_type_complex_8 : dbcsr_type_real_8;
    layout.ranks.agree();
    c_dbcsr_create_new(&matrix, "rholet", layout.distribution, dbcsr_type_no_symmetry, layout.block_sizes.data(),
                       layout.blocks, layout.block_sizes.data(), layout.blocks, nullptr, &type, nullptr, nullptr,
                       nullptr, nullptr);
    for (const auto& parcel : parcels) {
      c_dbcsr_put_block2d(matrix, parcel.row, parcel.column,
                          reinterpret_cast<const Native<Scalar>*>(parcel.values.data()), side, side, nullptr, nullptr);
    }
    c_dbcsr_finalize(matrix);
  }
  Handle(const Handle&) = delete;
  Handle& operator=(const Handle&) = delete;
  ~Handle() { c_dbcsr_release(&matrix); }

  void add(const Handle& other, double factor) const {
    if (factor != 0) c_dbcsr_add(matrix, other.matrix, Native<Scalar>(1), Native<Scalar>(factor));
  }

  void list_blocks() {
    local.reserve(c_dbcsr_get_num_blocks(matrix));
    dbcsr_iterator iterator = nullptr;
    const bool shared = false;
    c_dbcsr_iterator_start(&iterator, matrix, &shared, nullptr, nullptr, nullptr, nullptr);
    while (c_dbcsr_iterator_blocks_left(iterator)) {
      std::array<int, 7> found{};
      Native<Scalar>* values = nullptr;
      bool transposed = false;
      c_dbcsr_iterator_next_2d_block(iterator, found.data(), &found[1], &values, &transposed, &found[2], &found[3],
                                     &found[4], &found[5], &found[6]);
      local.push_back({found[0], found[1], reinterpret_cast<const Scalar*>(values)});
    }
    c_dbcsr_iterator_stop(&iterator);
    std::ranges::sort(local, {}, &LocalBlock<Scalar>::place);
  }

  [[nodiscard]] const Scalar* find(const LocalBlock<Scalar>& like) const {
    const auto found = std::ranges::lower_bound(local, like.place(), {}, &LocalBlock<Scalar>::place);
    return found != local.end() && found->place() == like.place() ? found->values : nullptr;
  }
};

template <class Scalar>
BlockMatrix<Scalar> blocks_from_parcels(Index size, std::vector<BlockParcel<Scalar>> parcels) {
  std::vector<std::vector<const BlockParcel<Scalar>*>> by_row(divide_up(size, side));
  for (const auto& parcel : parcels) by_row[parcel.row].push_back(&parcel);
  const auto fill = [&](Index i, RowBuilder<Scalar>& builder) {
    for (const auto* parcel : by_row[i]) builder.add(parcel->column, 1, parcel->values.data());
  };
  return build_by_rows<Scalar>({size, size}, 0, fill).matrix;
}

template <class Scalar>
DbcsrMatrix<Scalar>::DbcsrMatrix(std::shared_ptr<Layout> layout, std::shared_ptr<Handle> handle)
    : layout_(std::move(layout)), handle_(std::move(handle)) {
  handle_->list_blocks();
  std::array<double, 2> totals = {0, as_real(std::ssize(handle_->local) * area)};
  for (const auto& block : handle_->local) totals[0] += block_dot(block.values, block.values, area);
  layout_->ranks.sum(totals);
  std::tie(norm_, stored_) = std::pair(std::sqrt(totals[0]), totals[1]);
}

template <class Scalar>
DbcsrMatrix<Scalar>::DbcsrMatrix(const BlockMatrix<Scalar>& rows, const Ranks& ranks, const DbcsrMatrix* like) {
  auto layout = like != nullptr ? like->layout_ : std::make_shared<Layout>(ranks, rows.size());
  std::vector<BlockParcel<Scalar>> diagonal;
  std::vector<std::vector<BlockParcel<Scalar>>> outgoing(ranks.size());
  for (std::int32_t i = 0; i < layout->blocks; ++i) {
    if (!layout->identity && layout->owner(i, i) == ranks.rank()) {
      diagonal.push_back({i, i});
      for (Index k = 0; k < rows.layout().extent(i); ++k) diagonal.back().values[k * (side + 1)] = 1;
    }
    for (const auto& block : rows.row(i)) {
      const auto j = static_cast<std::int32_t>(block.index);
      std::copy_n(block.values, area,
                  outgoing[layout->owner(i, j)].emplace_back(BlockParcel<Scalar>{i, j}).values.begin());
      if (j != i)
        copy_adjoint(block.values, outgoing[layout->owner(j, i)].emplace_back(BlockParcel<Scalar>{j, i}).values.data(),
                     side);
    }
  }
  if (!layout->identity) layout->identity = std::make_shared<Handle>(*layout, diagonal);
  *this = DbcsrMatrix(layout, std::make_shared<Handle>(*layout, ranks.exchange(std::move(outgoing))));
}

template <class Scalar>
BlockMatrix<Scalar> DbcsrMatrix<Scalar>::to_blocks() const {
  const Ranks& ranks = layout_->ranks;
  std::vector<std::vector<BlockParcel<Scalar>>> outgoing(ranks.size());
  for (const auto& block : handle_->local) {
    if (block.column < block.row) continue;
    auto& parcel = outgoing[block.row % ranks.size()].emplace_back(
        BlockParcel<Scalar>{static_cast<std::int32_t>(block.row), static_cast<std::int32_t>(block.column)});
    std::copy_n(block.values, area, parcel.values.begin());
  }
  c_dbcsr_clear_mempools();
  return blocks_from_parcels(size(), ranks.exchange(std::move(outgoing)));
}

template <class Scalar>
Index DbcsrMatrix<Scalar>::size() const {
  return layout_->size;
}

template <class Scalar>
double DbcsrMatrix<Scalar>::trace() const {
  double sum = 0;
  for (const auto& block : handle_->local) sum += block.row == block.column ? std::real(block.entries().trace()) : 0;
  return layout_->ranks.sum(sum);
}

template <class Scalar>
Interval DbcsrMatrix<Scalar>::bounds() const {
  Dense<double> discs = Dense<double>::Zero(layout_->blocks * side, 2);  // centres, and sums of magnitudes
  for (const auto& block : handle_->local) {
    if (block.row == block.column) discs.block<side, 1>(block.row * side, 0) = block.entries().diagonal().real();
    discs.block<side, 1>(block.row * side, 1) += block.entries().cwiseAbs().rowwise().sum();
  }
  layout_->ranks.sum({discs.data(), static_cast<std::size_t>(discs.size())});
  const RealVector radii = discs.col(1) - discs.col(0).cwiseAbs();
  return {(discs.col(0) - radii).head(size()).minCoeff(), (discs.col(0) + radii).head(size()).maxCoeff()};
}

template <class Scalar>
Vectors<Scalar> DbcsrMatrix<Scalar>::apply(const Vectors<Scalar>& vectors, bool adjoint) const {
  Dense<Scalar> in = Dense<Scalar>::Zero(layout_->blocks * side, vectors.cols());
  Dense<Scalar> out = in;
  in.topRows(size()) = vectors;
  for (const auto& block : handle_->local) {
    for (Index k = 0; k < in.cols(); ++k) {
      if (adjoint)
        out.template block<side, 1>(block.column * side, k) +=
            block.entries().adjoint().lazyProduct(in.template block<side, 1>(block.row * side, k));
      if (!adjoint)
        out.template block<side, 1>(block.row * side, k) +=
            block.entries().lazyProduct(in.template block<side, 1>(block.column * side, k));
    }
  }
  layout_->ranks.team().sum(out.data(), out.size());
  return out.topRows(size());
}

template <class Scalar>
double DbcsrMatrix<Scalar>::dot(const DbcsrMatrix& other) const {
  double sum = 0;
  for (const auto& block : handle_->local) {
    if (const Scalar* values = other.handle_->find(block)) sum += block_dot(block.values, values, area);
  }
  return layout_->ranks.sum(sum);
}

template <class Scalar>
double DbcsrMatrix<Scalar>::distance_to(const DbcsrMatrix& other) const {
  double sum = 0;
  for (const auto& block : handle_->local) {
    const Scalar* values = other.handle_->find(block);
    sum += values != nullptr ? block_distance_squared(block.values, values, area)
                             : block_dot(block.values, block.values, area);
  }
  for (const auto& block : other.handle_->local)
    sum += handle_->find(block) == nullptr ? block_dot(block.values, block.values, area) : 0;
  return std::sqrt(layout_->ranks.sum(sum));
}

template <class Scalar>
auto DbcsrMatrix<Scalar>::combined(double scale, const DbcsrMatrix* addend, double addend_scale, double shift) const
    -> std::shared_ptr<Handle> {
  auto sum = std::make_shared<Handle>(*layout_, std::vector<BlockParcel<Scalar>>());
  sum->add(*handle_, scale);
  if (addend != nullptr) sum->add(*addend->handle_, addend_scale);
  sum->add(*layout_->identity, shift);
  return sum;
}

template <class Scalar>
DbcsrMatrix<Scalar> DbcsrMatrix<Scalar>::sum(const SumTerms<DbcsrMatrix>& terms) const {
  return {layout_, combined(terms.scale, terms.addend, terms.addend_scale, terms.shift)};
}

/// DBCSR filters by block norms and keeps no account of what it drops. So the error is measured, as the action of
/// C - (what C should be) on random vectors, and the filter is set from the last measurement.
template <class Scalar>
Truncated<DbcsrMatrix<Scalar>> DbcsrMatrix<Scalar>::times(const DbcsrMatrix& right,
                                                          const ProductTerms<DbcsrMatrix>& terms) const {
  const Vectors<Scalar> probes = random_vectors<Scalar>(size(), size() > 3000 ? 2 : 8, 17);
  Vectors<Scalar> exact =
      terms.scale * apply(right.apply(probes, terms.adjoint == Adjoint::right), terms.adjoint == Adjoint::left) +
      terms.shift * probes;
  if (terms.addend != nullptr) exact += terms.addend_scale * terms.addend->apply(probes);
  const auto operation = [&](Adjoint which) {
    return terms.adjoint != which ? dbcsr_no_transpose
                                  : (is_complex<Scalar> ? dbcsr_conjugate_transpose : dbcsr_transpose);
  };

  Truncated<DbcsrMatrix> product;
  for (int attempt = 0; attempt < 3; ++attempt) {
    product.matrix = {};
    const double filter = 0.8 * terms.allowance / std::sqrt(layout_->blocks * layout_->error_per_filter);
    auto result = combined(0, terms.addend, terms.addend_scale, terms.shift);
    long long flops = 0;
    layout_->ranks.agree();
    c_dbcsr_multiply(operation(Adjoint::left), operation(Adjoint::right), Native<Scalar>(terms.scale), handle_->matrix,
                     right.handle_->matrix, Native<Scalar>(1), result->matrix, nullptr, nullptr, nullptr, nullptr,
                     nullptr, nullptr, nullptr, filter > 0 ? &filter : nullptr, &flops);
    product.matrix = DbcsrMatrix(layout_, std::move(result));
    product.flops += layout_->ranks.sum(as_real(flops));
    if (product.matrix.stored() * sizeof(Scalar) / layout_->ranks.size() > terms.byte_limit / 2)
      throw FillLimit();  // DBCSR needs as much again to work
    const double rounding = 16 * epsilon * norm() * right.norm() * std::abs(terms.scale) / std::sqrt(as_real(size()));
    product.error =
        std::max(0.0, (product.matrix.apply(probes) - exact).norm() / std::sqrt(as_real(probes.cols())) - rounding);
    if (filter == 0) break;
    layout_->error_per_filter =
        std::max({1.0, layout_->error_per_filter / 2, square(product.error / filter) / layout_->blocks});
    if (product.error <= 1.5 * terms.allowance) break;
  }
  return product;
}

template class DbcsrMatrix<double>;
template class DbcsrMatrix<Complex>;
template BlockMatrix<double> blocks_from_parcels(Index, std::vector<BlockParcel<double>>);
template BlockMatrix<Complex> blocks_from_parcels(Index, std::vector<BlockParcel<Complex>>);

static_assert(RecursionMatrix<DbcsrMatrix<double>> && RecursionMatrix<DbcsrMatrix<Complex>>);

}  // namespace rholet::detail

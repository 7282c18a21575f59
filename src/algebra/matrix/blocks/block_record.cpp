#include "algebra/matrix/blocks/block_record.hpp"

#include "algebra/matrix/blocks/row_builder.hpp"
#include "rholet/matrix/csr.hpp"

namespace rholet::detail {

template <class Scalar>
Record record_of(const BlockMatrix<Scalar>& matrix) {
  const BlockLayout& layout = matrix.layout();
  std::vector<Index> counts;
  std::vector<Index> columns;
  std::vector<Scalar> values;
  values.reserve(std::llround(matrix.stored()));
  for (Index i = 0; i < layout.block_rows(); ++i) {
    counts.push_back(std::ssize(matrix.row(i)));
    for (const auto& block : matrix.row(i)) {
      columns.push_back(block.index);
      values.insert(values.end(), block.values, block.values + layout.area());
    }
  }
  return Record()
      .add("kind", "blocks")
      .add("rows", layout.rows)
      .add("columns", layout.columns)
      .add("is_hermitian", matrix.is_hermitian())
      .add_list("blocks_in_rows", counts)
      .add_list("block_columns", columns)
      .add_array("values", std::move(values), {std::ssize(columns), layout.block, layout.block});
}

template <class Scalar>
BlockMatrix<Scalar> blocks_from_record(const Record& record, std::optional<Index> rows, Shape shape) {
  const Index size = record.integer("rows", rows.value_or(1), rows.value_or(max_size));
  const bool is_hermitian = record.flag("is_hermitian");
  record.require(is_hermitian || shape == Shape::general, "is_hermitian");
  const BlockLayout layout{size, record.integer("columns", is_hermitian ? size : 1, size), block_side,
                           is_hermitian ? Shape::hermitian : Shape::general};
  std::vector<Index> starts = {0};
  for (const Index count : record.integers("blocks_in_rows", 0, layout.block_columns(), layout.block_rows()))
    starts.push_back(starts.back() + count);
  const std::vector<Index> columns = record.integers("block_columns", 0, layout.block_columns() - 1, starts.back());
  const std::vector<Scalar> values = record.list<Scalar>("values", starts.back() * layout.area());
  const auto fill = [&](Index i, RowBuilder<Scalar>& builder) {
    for (Index k = starts[i]; k < starts[i + 1]; ++k) {
      record.require(!is_hermitian || columns[k] >= i, "block_columns");
      builder.add(columns[k], 1, &values[k * layout.area()]);
    }
  };
  return build_by_rows<Scalar>(layout, 0, fill).matrix;
}

template Record record_of(const BlockMatrix<double>&);
template Record record_of(const BlockMatrix<Complex>&);
template BlockMatrix<double> blocks_from_record(const Record&, std::optional<Index>, Shape);
template BlockMatrix<Complex> blocks_from_record(const Record&, std::optional<Index>, Shape);

}  // namespace rholet::detail

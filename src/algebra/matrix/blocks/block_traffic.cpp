#include "algebra/matrix/blocks/block_traffic.hpp"

#include "algebra/matrix/blocks/row_builder.hpp"
#include "base/core/halo.hpp"

namespace rholet::detail {

template <class Scalar>
BlockMatrix<Scalar> deliver_blocks(const BlockLayout& layout, std::vector<std::vector<BlockParcel<Scalar>>> outgoing,
                                   const Team& team) {
  const std::vector<BlockParcel<Scalar>> parcels = team.exchange(std::move(outgoing));
  std::vector<std::vector<const BlockParcel<Scalar>*>> by_row(layout.block_rows());
  for (const auto& parcel : parcels) by_row[parcel.row].push_back(&parcel);
  const auto fill = [&](Index i, RowBuilder<Scalar>& builder) {
    for (const auto* parcel : by_row[i]) builder.add(parcel->column, 1, parcel->values.data());
  };
  return build_by_rows<Scalar>(layout, 0, fill).matrix;
}

BlockMatrix<double> deal_rows(const BlockMatrix<double>& part, const Team& team) {
  std::vector<std::vector<BlockParcel<double>>> outgoing(team.size);
  for (Index i = 0; i < part.layout().block_rows(); ++i) {
    for (const auto& block : part.row(i)) outgoing[team.owner(i)].emplace_back(i, block.index, block.values);
  }
  return deliver_blocks(part.layout(), std::move(outgoing), team);
}

BlockMatrix<double> fetch_blocks(const BlockMatrix<double>& own, const std::vector<std::pair<Index, Index>>& wanted,
                                 const Team& team) {
  struct Request {
    Index row, column, sender;
  };
  std::vector<std::vector<Request>> requests(team.size);
  for (const auto& [i, j] : wanted) requests[team.owner(i)].push_back({i, j, team.rank});
  std::vector<std::vector<BlockParcel<double>>> replies(team.size);
  for (const auto [i, j, sender] : team.exchange(std::move(requests))) {
    if (const double* values = own.find(i, j)) replies[sender].emplace_back(i, j, values);
  }
  return deliver_blocks(own.layout(), std::move(replies), team);
}

template <class Scalar>
BlockMatrix<Scalar> blocks_from_shared_rows(const CsrMatrix<Scalar>& own, const RowShare& rows,
                                            const Ordering& positions, bool mirrored) {
  constexpr Index side = block_side;
  const Team& team = rows.team();
  const BlockLayout layout{rows.size(), rows.size()};
  std::vector<std::vector<Entry<Scalar>>> outgoing(team.size);
  {
    const Ordering columns = look_up(rows, positions.data(), own.columns);
    for (Index row = 0; row < own.size; ++row) {
      for (Index k = own.row_starts[row]; k < own.row_starts[row + 1]; ++k) {
        const Entry<Scalar> entry = mirrored ? Entry<Scalar>{columns[k], positions[row], conjugate(own.values[k])}
                                             : Entry<Scalar>{positions[row], columns[k], own.values[k]};
        if (entry.row <= entry.column) outgoing[team.owner(entry.row / side)].push_back(entry);
      }
    }
  }
  std::vector<std::vector<Entry<Scalar>>> by_row(layout.block_rows());
  for (const auto& entry : team.exchange(std::move(outgoing))) by_row[entry.row / side].push_back(entry);
  const auto fill = [&](Index i, RowBuilder<Scalar>& builder) {
    for (const auto& [row, column, value] : std::exchange(by_row[i], {})) {
      Scalar* block = builder.block(column / side);
      block[row % side + column % side * side] += value;
      if (row != column && column / side == i) block[column % side + row % side * side] += conjugate(value);
    }
  };
  return build_by_rows<Scalar>(layout, 0, fill).matrix;
}

#define RHOLET_INSTANTIATE(Scalar)                                                                                 \
  template BlockMatrix<Scalar> deliver_blocks(const BlockLayout&, std::vector<std::vector<BlockParcel<Scalar>>>,   \
                                              const Team&);                                                        \
  template BlockMatrix<Scalar> blocks_from_shared_rows(const CsrMatrix<Scalar>&, const RowShare&, const Ordering&, \
                                                       bool);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail

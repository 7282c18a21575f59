// Blocks on their way between ranks.
#pragma once

#include <array>

#include "matrix/row_builder.hpp"
#include "mpi/ranks.hpp"

namespace rholet::detail {

template <class Number>
struct BlockParcel {
  static constexpr int side = tuning::block_side;
  std::int32_t row = 0, column = 0;
  alignas(16) std::array<Number, std::size_t{side} * side> values{};
};

/// The team member's rows of a matrix, from parcels in any order. Parcels for one block add up.
template <class Scalar>
BlockMatrix<Scalar> blocks_from_parcels(Index size, const std::vector<BlockParcel<Scalar>>& parcels,
                                        Shape shape = Shape::hermitian) {
  const BlockLayout layout{size, size, tuning::block_side, shape};
  std::vector<std::vector<const BlockParcel<Scalar>*>> by_row(layout.block_rows());
  for (const auto& parcel : parcels) by_row[parcel.row].push_back(&parcel);
  const auto fill = [&](Index i, RowBuilder<Scalar>& builder) {
    for (const auto* parcel : by_row[i]) builder.add(parcel->column, 1, parcel->values.data());
  };
  return build_by_rows<Scalar>(layout, 0, fill).matrix;
}

/// The rank's own rows of a result whose blocks lie on any rank. for_each_in_row(i, visit) calls visit(j, values) for those
/// on this one, put(values, out) writes one as a block of the result, and add_rest(i, builder) finishes a row.
template <class Number, class Scalar, class ForEach, class Put, class AddRest>
Truncated<BlockMatrix<Scalar>> collect_rows(const Ranks& ranks, const BlockLayout& layout, double droppable, ForEach for_each_in_row, Put put, AddRest add_rest) {
  const Team team = ranks.team();
  std::vector<std::vector<BlockParcel<Number>>> outgoing(team.size);
  for (std::int32_t i = 0; i < layout.block_rows(); ++i) {
    if (team.owns(i)) continue;
    for_each_in_row(i, [&](Index j, const Number* values) {
      auto& parcel = outgoing[team.owner(i)].emplace_back(BlockParcel<Number>{i, static_cast<std::int32_t>(j)});
      std::copy_n(values, layout.area(), parcel.values.begin());
    });
  }
  const std::vector<BlockParcel<Number>> arrived = ranks.exchange(std::move(outgoing));
  std::vector<std::vector<const BlockParcel<Number>*>> by_row(layout.block_rows());
  for (const auto& parcel : arrived) by_row[parcel.row].push_back(&parcel);
  return build_by_rows<Scalar>(layout, droppable, [&](Index i, RowBuilder<Scalar>& builder) {
    if (!team.owns(i)) return;
    const auto take = [&](Index j, const Number* values) { put(values, builder.blank_block(j)); };
    for_each_in_row(i, take);
    for (const auto* parcel : by_row[i]) take(parcel->column, parcel->values.data());
    add_rest(i, builder);
  });
}

}  // namespace rholet::detail

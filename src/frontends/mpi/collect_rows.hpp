// The blocks of a product, on their way from wherever DBCSR has left them to the owners of their rows.
#pragma once

#include "algebra/matrix/blocks/block_traffic.hpp"
#include "algebra/matrix/blocks/row_builder.hpp"
#include "frontends/mpi/ranks.hpp"

namespace rholet::detail {

/// The rank's own rows of a result whose blocks lie on any rank. for_each_in_row(i, visit) calls visit(j, values) for
/// those on this one, put(values, out) writes one as a block of the result, and add_rest(i, builder) finishes a row.
template <class Number, class Scalar, class ForEach, class Put, class AddRest>
Truncated<BlockMatrix<Scalar>> collect_rows(const Ranks& ranks, const BlockLayout& layout, double droppable,
                                            ForEach for_each_in_row, Put put, AddRest add_rest) {
  const Team team = ranks.team();
  std::vector<std::vector<BlockParcel<Number>>> outgoing(team.size);
  for (std::int32_t i = 0; i < layout.block_rows(); ++i) {
    if (team.owns(i)) continue;
    for_each_in_row(i, [&](Index j, const Number* values) { outgoing[team.owner(i)].emplace_back(i, j, values); });
  }
  const std::vector<BlockParcel<Number>> arrived = team.exchange(std::move(outgoing));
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

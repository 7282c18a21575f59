// Blocks on their way between ranks.
#pragma once

#include <array>

#include "matrix/row_builder.hpp"

namespace rholet::detail {

template <class Number>
struct BlockParcel {
  static constexpr int side = tuning::block_side;
  std::int32_t row = 0, column = 0;
  std::array<Number, std::size_t{side} * side> values{};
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

}  // namespace rholet::detail

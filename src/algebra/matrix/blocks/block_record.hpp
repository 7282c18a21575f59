// A block matrix as named arrays, and back.
#pragma once

#include "algebra/matrix/blocks/block_matrix.hpp"
#include "base/core/record.hpp"

namespace rholet::detail {

template <class Scalar>
Record record_of(const BlockMatrix<Scalar>& matrix);

/// It must have `rows` if they are given, and be Hermitian unless `shape` allows any.
template <class Scalar>
BlockMatrix<Scalar> blocks_from_record(const Record& record, std::optional<Index> rows = {},
                                       Shape shape = Shape::hermitian);

}  // namespace rholet::detail

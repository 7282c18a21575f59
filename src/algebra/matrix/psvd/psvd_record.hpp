// A Hermitian partitioned SVD as named arrays, and back.
#pragma once

#include "algebra/matrix/psvd/psvd_matrix.hpp"
#include "base/core/record.hpp"

namespace rholet::detail {

template <class Scalar>
Record record_of(const PsvdMatrix<Scalar>& matrix);

template <class Scalar>
PsvdMatrix<Scalar> psvd_from_record(const Record& record);

}  // namespace rholet::detail

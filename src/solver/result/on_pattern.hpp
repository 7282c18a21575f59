// P and W on the pattern of H and S alone.
#pragma once

#include "solver/result/matrix_store.hpp"

namespace rholet::detail {

/// `matrix` has both triangles, in sorted rows. Of a team, only the first member lists its entries.
template <class Scalar>
Store<Scalar> csr_store(CsrMatrix<Scalar> matrix, const Team& team = {});

/// The entries of a store where `pattern` has one. Over a team, the members' values add up to them.
template <class Scalar>
std::vector<Scalar> values_on_pattern(const MatrixStore<Scalar>& store, const CsrMatrix<Scalar>& pattern);

}  // namespace rholet::detail

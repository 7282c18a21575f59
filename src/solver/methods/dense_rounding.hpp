// What rounding has done to LAPACK's P, from residuals that are computed beyond double precision.
#pragma once

#include "algebra/eigen/gap.hpp"
#include "algebra/matrix/sparse.hpp"
#include "base/core/lapack.hpp"

namespace rholet::detail {

struct DenseRounding {
  double matrix = 0;  // relative: the larger of P's and the density's
  double energy = 0;  // absolute
};

template <class Scalar>
double measuring_bytes(Index size) {
  return 10 * sizeof(Scalar) * square(as_real(size));
}

/// `pairs` are all those of a pencil with an overlap.
template <class Scalar>
DenseRounding measured_rounding(const Pencil<Scalar>& pencil, const Eigenpairs<Scalar>& pairs, const Target& target,
                                double mu);

}  // namespace rholet::detail

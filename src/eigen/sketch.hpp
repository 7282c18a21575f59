// A guess at the gap and at the ends of a spectrum, from one Lanczos run. It costs a small part of a matrix product.
#pragma once

#include "eigen/gap.hpp"
#include "eigen/lanczos.hpp"

namespace rholet::detail {

/// None of this is proven: a recursion that uses it must check its result.
struct Sketch {
  Interval ends;
  std::optional<Gap> gap = {};  // with a given mu, its count of states is an estimate too
};

/// It runs longer if the short run shows no gap.
template <class Scalar>
Sketch sketch_spectrum(const Apply<Scalar>& hamiltonian, const RowShare& rows, const Target& target);

}  // namespace rholet::detail

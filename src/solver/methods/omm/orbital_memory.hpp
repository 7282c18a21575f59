#pragma once

#include "algebra/matrix/ordering.hpp"
#include "solver/methods/omm/rough_problem.hpp"

namespace rholet::detail {

/// What a minimisation leaves for the next.
template <class Scalar>
struct OrbitalMemory {
  BlockMatrix<Scalar> orbitals;
  std::shared_ptr<const BlockOrdering> ordering;  // of their rows
  RoughSpectra spectra;
  Vectors<Scalar> lumo = {};
};

}  // namespace rholet::detail

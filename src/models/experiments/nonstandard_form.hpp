// The non-standard form of an operator (Beylkin, Coifman and Rokhlin).
#pragma once

#include "algebra/eigen/lanczos.hpp"
#include "solver/basis/transform.hpp"

namespace rholet::detail {

/// The entries of at least `threshold` in that form. It couples the wavelets of each level only to the wavelets and the
/// scaling functions of the same level, and the coarsest scaling functions to each other.
/// It applies `on_grid` to about twice `size` vectors.
double nonstandard_entries(const Apply<double>& on_grid, Index size, std::shared_ptr<const Transform> transform,
                           double threshold);

}  // namespace rholet::detail

// One sweep of the poles: the sums of selected inverses that give P, W and the thermal figures, for a band or for any
// sparse pattern. A matrix is held as the pencil holds H: in a band, or as one row of values on the pattern.
#pragma once

#include "algebra/factor/sparse_pencil.hpp"
#include "base/core/context.hpp"
#include "solver/projector/contour/poles.hpp"

namespace rholet::detail {

template <class Scalar>
struct PoleSum {
  double mu = 0;
  Dense<Scalar> matrix = {}, energy_matrix = {};  // P, and W if it was asked for
  RealVector density = {};                        // diag(PS), in the problem's own order
  double band_energy = 0;
  double norm = 0, inverse_overlap_norm = 0;  // of the entries that are held
  /// For each pole, with x = lambda - mu: the sums of x^2 / (x^2 + h^2) and of ln(1 + x^2 / h^2) over the states, and
  /// the residual of its inverse.
  RealVector ratios = {}, logarithms = {}, residuals = {};
};

struct PoleRequest {
  const Poles& poles;
  double mu = 0;
  Index width = 0;                          // of a band, in diagonals under the main one
  std::optional<double> energy_reach = {};  // asks for W, on a pattern; no |lambda - mu| is larger
};

/// The members of a team share out the poles. They run side by side as far as the memory allows, and are added in
/// order.
template <class Scalar>
PoleSum<Scalar> sum_poles(const BandPencil<Scalar>& pencil, const PoleRequest& request, Context& context);
template <class Scalar>
PoleSum<Scalar> sum_poles(const SparsePencil<Scalar>& pencil, const PoleRequest& request, Context& context);

}  // namespace rholet::detail

// Appendix B of the paper: P = S^-1 / 2 - sum_p w_p Herm (H - (mu + i h_p) S)^-1 / 2, by selected inversion of a band.
#pragma once

#include "matrix/band.hpp"
#include "projector/projection.hpp"

namespace rholet::detail {

template <class Scalar>
struct ContourDensity {
  Band<Scalar> matrix;  // P in the pencil's order: on the band of H, or as far as it matters if `whole`
  RealVector density;   // diag(PS), in the order from before the pencil's
  Outcome outcome;
};

/// An interval that holds the spectrum of the pencil, and the condition of S. Throws InputError if S is not definite.
struct PencilScale {
  Interval bounds;
  double condition = 1;
};

/// `bounds` holds the spectrum of H alone.
template <class Scalar>
PencilScale pencil_scale(const BandPencil<Scalar>& pencil, Interval bounds);

/// Uses the request's target, tolerance and gap.
template <class Scalar>
ContourDensity<Scalar> contour_density(const BandPencil<Scalar>& pencil, const PencilScale& scale,
                                       const ProjectorRequest& request, bool whole, Context& context);

}  // namespace rholet::detail

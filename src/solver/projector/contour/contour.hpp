// Appendix B of the paper: P = S^-1 / 2 - sum_p w_p Herm (H - (mu + i h_p) S)^-1 / 2, by selected inversion of a
// BandPencil or of a SparsePencil.
#pragma once

#include "solver/projector/contour/pole_sum.hpp"
#include "solver/projector/projection.hpp"

namespace rholet::detail {

template <class Scalar>
struct ContourDensity {
  PoleSum<Scalar> sum;
  Outcome outcome;
  int sweeps = 0;
  double instability = 0;  // the part of the outcome's rounding that the inverses' residuals show
};

/// An interval that holds the spectrum of the pencil, and the condition of S. Throws InputError if S is not definite.
struct PencilScale {
  Interval bounds;
  double condition = 1;
};

/// `bounds` holds the spectrum of H alone.
template <class AnyPencil>
PencilScale pencil_scale(const AnyPencil& pencil, Interval bounds);

/// What is wanted beyond P on the pencil's own entries.
enum class Beyond { nothing, whole_matrix /* of a band */, energy_matrix /* on a pattern */ };

/// Uses the request's target, tolerance, gap and earlier mu.
template <template <class> class AnyPencil, class Scalar>
ContourDensity<Scalar> contour_density(const AnyPencil<Scalar>& pencil, const PencilScale& scale,
                                       const ProjectorRequest& request, Beyond beyond, Context& context);

}  // namespace rholet::detail

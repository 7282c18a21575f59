// A smooth projector with its levels, as that of the last solve plus a correction. docs/theory.md derives it.
#pragma once

#include "solver/methods/smooth_projector.hpp"

namespace rholet::detail {

/// A solve that has kept its steps, or a correction of one.
template <class Scalar>
struct SmoothAnchor {
  BlockPencil<Scalar> pencil;
  Ordering order;
  Target target;
  double tolerance = 0;
  SmoothProjector<Scalar> smooth;
  double origin = 0;  // of the energies in its span
  double drift = 0;   // how far a level may have moved since the steps were taken, beside the common shift
};

/// For the job's own `pencil` in this `order`. None if only a new solve would serve.
template <class Scalar>
std::optional<SmoothAnchor<Scalar>> corrected_smooth(const Job<Scalar>& job, const BlockPencil<Scalar>& pencil,
                                                     const Ordering& order);

}  // namespace rholet::detail

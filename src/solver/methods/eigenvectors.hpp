// What the methods that fill eigenvectors share. Their warm state is the Dense of those vectors.
#pragma once

#include "solver/job/job.hpp"

namespace rholet::detail {

struct Occupations {
  RealVector filled;  // up to the last that is not negligible
  Outcome outcome;
  double width = infinity;  // the gap, or the like at a temperature: a change in H moves P by that over this
};

/// How the lowest `values` are filled. They must reach past the filled states, unless they are the whole spectrum.
Occupations occupy(const RealVector& values, const Target& target);

/// Throws NoGap if the gap, or the room around a given mu, is below `resolution`.
void require_gap(const Occupations& occupations, const Target& target, double resolution);

template <class Scalar>
Solution<Scalar> fill_states(const Job<Scalar>& job, const RealVector& values,
                             const std::shared_ptr<const Dense<Scalar>>& vectors, Occupations occupations);

}  // namespace rholet::detail

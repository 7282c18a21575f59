// The eigenpairs next to an energy inside the spectrum.
#pragma once

#include "algebra/eigen/iterative.hpp"

namespace rholet::detail {

template <class Scalar>
struct InteriorPairs : IterativeResult<Scalar> {
  Index states_below = 0;
};

/// Restarted block Lanczos on (H - shift S)^-1 S, with a shift at `energy` or, if that is slow, among the wanted
/// eigenvalues. The inertia gives the count, and proves that no nearer one was missed.
/// The request's count must be well under the size. Values ascend.
template <class Scalar>
InteriorPairs<Scalar> interior_eigenpairs(Source<Scalar>& source, double energy,
                                          const IterativeRequest<Scalar>& request, Context& context);

/// The same from a whole spectrum, with the residuals of the chosen pairs.
template <class Scalar>
InteriorPairs<Scalar> nearest_of_all(Source<Scalar>& source, double energy, const IterativeRequest<Scalar>& request,
                                     const Eigenpairs<Scalar>& all);

/// The vectors that interior_eigenpairs() holds at least.
Index interior_space(Index count);

}  // namespace rholet::detail

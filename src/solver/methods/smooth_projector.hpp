// What deflation and the polynomial share: the way to orthonormal blocks and back, and the part of low rank.
#pragma once

#include "solver/methods/method.hpp"
#include "solver/projector/correction/perturbed_steps.hpp"

namespace rholet::detail {

/// x(H) for an orthonormal H, with the levels at which x is not yet f. Without those, x is f, and the outcome is
/// complete. With them its gap is their window.
template <class Scalar>
struct SmoothProjector {
  Projection<BlockMatrix<Scalar>> projection;
  std::optional<FrontierSpan<Scalar>> span = {};
  double cost = 0;                                      // beside the matrix products
  std::shared_ptr<const KeptSteps<Scalar>> steps = {};  // if the next solve may correct this one
};

/// The last argument is the span of a nearby problem, or empty.
template <class Scalar>
using SmoothSolver =
    std::function<SmoothProjector<Scalar>(const BlockMatrix<Scalar>&, const ProjectorRequest&, const Dense<Scalar>&)>;

/// What such a solve leaves for the next.
template <class Scalar>
struct FrontierMemory {
  Method method;
  double cost;
  Dense<Scalar> span;
};

/// Every member of a team gets the whole solution.
template <class Scalar>
Solution<Scalar> solve_by_smooth_projector(const Job<Scalar>& job, const SmoothSolver<Scalar>& solver);

/// The passes of a sketch's filter, after the first. Each retry takes more.
inline int sketch_passes(int first, int attempt) { return first * (1 + attempt); }

}  // namespace rholet::detail

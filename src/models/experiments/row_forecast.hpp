// What a row of a comparison would take, before it is set up. Costs are in flops of a large dgemm.
#pragma once

#include "models/experiments/reference.hpp"
#include "solver/basis/transform.hpp"

namespace rholet::detail {

namespace tuning {
/// A row that was not named may cost this, which is about a minute on two cores.
constexpr double most_row_cost = 2e12;
/// And one that is under way this many times its limit, since a forecast does not see the peak of the fill.
constexpr double row_overrun = 2;
}  // namespace tuning

/// For the recursion in blocks, in the problem's own coordinates if `transform` is null. It keeps the coordinates whose
/// weight in P reaches `level`.
template <class Scalar>
Forecast forecast_in_blocks(Source<Scalar>& source, const Reference<Scalar>& reference, const Transform* transform,
                            double level, double threshold);

template <class Scalar>
Forecast forecast_in_psvd(const BlockMatrix<Scalar>& hamiltonian, const Reference<Scalar>& reference);

/// Throws ResourceError, with the figures, unless the forecast is within `most_cost` and the memory.
void require_affordable(const Forecast& forecast, double most_cost, const Context& context);

}  // namespace rholet::detail

// Extreme eigenvalues of a real operator that is known only by its action.
#pragma once

#include <functional>
#include <optional>

#include "base/core/dense.hpp"

namespace rholet::detail {

using RealOperator = std::function<RealVector(const RealVector&)>;

enum class Extreme { least, largest, largest_magnitude };

/// One eigenvalue of a symmetric operator, by Lanczos's method. None if it does not converge.
std::optional<double> extreme_eigenvalue(const RealOperator& apply, Index size, Extreme which, double tolerance);

Dense<double> written_out(const RealOperator& apply, Index size);

}  // namespace rholet::detail

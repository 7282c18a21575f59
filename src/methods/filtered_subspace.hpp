// The subspace method for real atoms: Chebyshev-filtered subspace iteration (Zhou, Saad, Tiago and Chelikowsky, Phys.
// Rev. E 74, 066704). It holds one block of vectors, and a nearby problem needs only one pass.
#pragma once

#include "methods/method.hpp"

namespace rholet::detail {

/// True for a grid with atoms, unless it is so coarse that the states would fill much of it.
bool takes_filter(const Job<double>& job);

Forecast filter_forecast(const Job<double>& job);
Solution<double> solve_by_filter(const Job<double>& job);

}  // namespace rholet::detail

// The recursion for real atoms, in a few local functions for each. Their improvement and the recursion take turns.
#pragma once

#include "methods/method.hpp"

namespace rholet::detail {

/// Whether a recursion runs in those functions.
bool takes_support_functions(const Job<double>& job);

Forecast support_forecast(const Job<double>& job);

Solution<double> solve_in_support_functions(const Job<double>& job);

}  // namespace rholet::detail

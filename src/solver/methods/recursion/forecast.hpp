// What a recursion will cost: on a grid from the potential, and on a matrix from a sample of P.
#pragma once

#include "solver/methods/method.hpp"
#include "solver/methods/recursion/decay_sample.hpp"

namespace rholet::detail {

template <class Scalar>
Forecast recursion_forecast(const Job<Scalar>& job);

/// These two are for a matrix.
template <class Scalar>
double least_recursion_cost(const Job<Scalar>& job);
/// For `times` as many products as SP2 needs.
template <class Scalar>
Forecast recursion_forecast(const Job<Scalar>& job, const Decay& decay, double times = 1);

template <class Scalar>
Forecast sampled_recursion_forecast(const Job<Scalar>& job, double allowance);

}  // namespace rholet::detail

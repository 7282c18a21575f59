// Section 5.1 of the paper: P = P' + P'', with P' the projector below a lower level and P'' that of
// H' = (I - P') (H - s) (I - P') + s. The shift s parks the core states at the gap's upper edge, for mu of either sign.
#pragma once

#include "solver/projector/recursion/zero_temperature.hpp"

namespace rholet::detail {

/// `frozen`, if not null, is the core of a nearby problem in the same coordinates.
template <RecursionMatrix Matrix>
Projection<Matrix> partitioned_projector(const Matrix& hamiltonian, const ProjectorRequest& request, double split,
                                         const Core<Matrix>* frozen, Context& context) {
  const Interval bounds = spectral_bounds(hamiltonian, request.prior);
  const Gap gap = request.prior.gap && request.prior.gap_is_exact ? *request.prior.gap
                                                                  : surveyed_gap(hamiltonian, request, bounds, context);
  if (split >= request.target.mu.value_or(gap.free.upper)) {
    throw InputError(fmt::format("the split is {}; it must lie below mu, which is {}", split + request.energy_origin,
                                 request.target.mu.value_or(gap.level()) + request.energy_origin));
  }
  ProjectorRequest whole = request;
  whole.prior = {.bounds = bounds, .gap = gap, .gap_is_exact = true};
  if (split <= bounds.lower || split > gap.free.lower || std::isinf(gap.free.width()))
    return zero_temperature_projector(hamiltonian, whole, context);  // one of the two parts is empty

  const double root_states = std::sqrt(as_real(gap.states));
  const double allowed = allowed_error(request, bounds, as_real(gap.states), gap.level(), gap.free.width() / 2);
  const double stiffness = bounds.width() / gap.free.width();
  Core<Matrix> core;
  if (frozen != nullptr) {
    core = *frozen;  // Davis and Kahan bound how far it has turned
    core.error +=
        core.drift * std::sqrt(2 * as_real(core.gap.states)) / std::max(core.gap.free.width() - core.drift, 1e-300);
  }
  const bool stays_frozen = core.error <= share::frozen_core * allowed;
  int iterations = 0;
  if (!stays_frozen) {
    // An error e in P' moves H' by e^2 ||H|| at second order.
    const double for_core = std::min(share::core * allowed, 2 * share::core * std::sqrt(allowed / stiffness));
    auto lower = zero_temperature_projector(hamiltonian,
                                            {.target = {split},
                                             .tolerance = for_core / root_states,
                                             .recursion = request.recursion,
                                             .prior = {.bounds = bounds, .expected_gap = gap.free.width()}},
                                            context);
    const Gap lower_gap = lower.outcome.gap.value_or(Gap{});
    core = {std::move(lower.matrix), lower_gap, lower.outcome.total_error() * std::sqrt(as_real(lower_gap.states))};
    iterations = lower.outcome.iterations;
  }
  if (core.gap.states == 0 || core.gap.states >= gap.states)
    return zero_temperature_projector(hamiltonian, whole, context);

  const double allowance = share::deflation * allowed * gap.free.width();
  const double shift = gap.free.upper;
  const Matrix rest = scaled_and_shifted(core.projector, -1, 1);
  const auto half = counted_product(scaled_and_shifted(hamiltonian, 1, -shift), rest,
                                    {.shape = Shape::general, .allowance = allowance}, context);
  const auto deflated = counted_product(rest, half.matrix, {.shift = shift, .allowance = allowance}, context);

  const Index upper_states = gap.states - core.gap.states;
  const Interval deflated_bounds{split - gap.free.width(),
                                 bounds.upper + half.error + deflated.error + core.error * bounds.width()};
  Projection<Matrix> upper = zero_temperature_projector(
      deflated.matrix,
      {.target = {.states = as_real(upper_states)},
       .tolerance = share::valence * allowed / std::sqrt(as_real(upper_states)),
       .recursion = request.recursion,
       .prior = {.bounds = deflated_bounds, .gap = Gap{upper_states, gap.free}, .gap_is_exact = true}},
      context);

  const auto sum = combine(upper.matrix, SumTerms<Matrix>{.addend = &core.projector,
                                                          .addend_scale = 1,
                                                          .allowance = share::core_and_valence_sum * allowed});
  Outcome outcome = std::move(upper.outcome);
  const double products = std::numbers::sqrt2 * (half.error + deflated.error) / gap.free.width();
  outcome.error = (std::hypot(outcome.error * std::sqrt(as_real(upper_states)), 2 * core.error, products) +
                   square(core.error) * stiffness + sum.error) /
                  root_states;
  outcome.mu = request.target.mu.value_or(gap.level());
  outcome.gap = gap;
  outcome.spectrum = bounds;
  outcome.iterations += iterations;
  return {sum.matrix, std::move(outcome), stays_frozen ? std::nullopt : std::optional(core), stays_frozen};
}

}  // namespace rholet::detail

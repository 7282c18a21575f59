// What the methods behind compute_density are given, and what they return.
#pragma once

#include "solver/job/engine.hpp"
#include "solver/job/warm_state.hpp"
#include "solver/projector/levels/frontier.hpp"

namespace rholet::detail {

template <class Scalar>
struct Job {
  Source<Scalar>& source;
  DensityOptions options;  // its tolerance is the promise
  Target target;
  Engine<Scalar> engine;
  Context& context;
  double aim = options.tolerance;  // the tolerance that the method runs with
  int attempt = 0;
  Memory memory = {};
  Pace pace = {};
  /// The samples behind the forecasts, as one can serve several methods.
  mutable WarmStates samples = {};

  /// The request for the target at the aim, before anything is known of the spectrum.
  [[nodiscard]] ProjectorRequest request() const {
    return {.target = target,
            .tolerance = aim,
            .prior = {.gap = memory.gap},
            .split = options.split,
            .energy_tolerance = aim,
            .pace = pace,
            .purifies = options.purify};
  }
};

/// What a method has at hand that makes the last stage cheaper. It may offer none of it.
template <class Scalar>
struct MeasurementAids {
  bool count_is_exact = false;
  /// How to afford some exact columns of P: by factorising a form that the method has, or by a series.
  enum class Columns { none, band, pattern, series } columns = Columns::none;
  Apply<Scalar> inverse_overlap = {};               // an approximate S^-1
  std::optional<Resolvent<Scalar>> resolvent = {};  // for a result with a gap
};

/// One attempt's answer, for one electron in each state.
template <class Scalar>
struct Solution {
  Outcome outcome;     // its errors cover the density too
  RealVector density;  // diag(PS), on the member's own rows
  Matrices<Scalar> matrices = {};
  Basis basis = Basis::grid;
  Index reduced_size = 0;           // of the basis that the method worked in, if that is not the caller's
  double writing_error = 0;         // relative: what writing out P's entries may add to the error of apply()
  bool is_on_every_member = false;  // else the members' matrices add up
  std::shared_ptr<const Frontier<Scalar>> frontier = {};
  MeasurementAids<Scalar> aids = {};
  double cost = 0;  // in flops of a large dgemm, beside the matrix products
  Memory memory = {};
  Matrices<Scalar> on_pattern = {};         // in the place of `matrices` in the result
  std::optional<double> pattern_norm = {};  // from below, and as the caller has the basis, if `matrices` are whole
};

/// Fills solution.on_pattern from its whole matrices, if the job asks for that.
template <class Scalar>
void restrict_to_pattern(const Job<Scalar>& job, Solution<Scalar>& solution);

}  // namespace rholet::detail

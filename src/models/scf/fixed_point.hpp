// The loop of every self-consistent iteration, with its mixing.
#pragma once

#include <functional>
#include <vector>

#include "base/core/context.hpp"
#include "rholet/scf/scf.hpp"

namespace rholet::detail {

struct Cycle {
  RealVector output;
  double residual_factor = 1;  // a level shift shortens the step by this much
  double noise = 0;            // the relative error of `output`
};

/// One cycle from an input, to a relative accuracy.
using CycleMap = std::function<Cycle(const RealVector& input, double accuracy)>;

struct FixedPoint {
  RealVector input;  // of the last cycle
  bool converged = false, diverged = false;
  std::vector<double> history = {}, seconds = {};
};

/// A cycle need only be accurate beside the change that the next one is expected to make.
struct CycleAccuracy {
  double of_residual = 1.0 / 300;  // the share of the best one so far
  double loosest = 1e-3;
  double of_tolerance = 1.0 / 8;  // the tightest
  double settling = 300;  // within this many tolerances every cycle has the tightest, so that none has to start afresh

  [[nodiscard]] double after(double best_residual, double tolerance) const;
};

/// Throws InputError unless the options of the iteration are sound.
void check_scf_options(const ScfOptions& options);

/// Uses the options' tolerance, mixing and limit. A `start` of zero is a cold start, whose output is taken whole.
FixedPoint find_fixed_point(const CycleMap& map, RealVector start, const ScfOptions& options, Context& context);

}  // namespace rholet::detail

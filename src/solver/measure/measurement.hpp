// The last stage of every method: it holds a result against H and S.
#pragma once

#include "solver/job/job.hpp"

namespace rholet::detail {

struct Measurement {
  double matrix_error = infinity;  // relative: the larger of P's and the density's
  double energy_error = infinity;  // absolute, like the next
  double entropy_error = 0;
  Excess excess = {infinity, infinity};
  Excess rounding = {};         // what no tighter run of the method would remove
  double scaling_gain = 1;      // the most that a relative error of P grows in the caller's normalisation of the basis
  double count_scale = 1;       // the factor on P that makes trace(PS) exact; the errors cover it
  bool is_from_probes = false;  // else the method's own bound stands, and the residuals did not contradict it
};

/// Checks that the result is finite and holds the right count of states, and probes P with random vectors. Probes
/// give the error itself where that costs little beside `cost_so_far`, or where the method's bound would otherwise
/// call for another solve. Elsewhere they give a lower limit, which the bound must respect.
template <class Scalar>
Measurement measure(const Job<Scalar>& job, const Solution<Scalar>& solution, double cost_so_far);

}  // namespace rholet::detail

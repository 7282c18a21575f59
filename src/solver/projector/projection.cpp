#include "solver/projector/projection.hpp"

#include <fmt/format.h>

namespace rholet::detail {

ToleranceError beyond_rounding(double error, double tolerance) {
  return ToleranceError(fmt::format(
      "rounding keeps the error at {:.2g}, above the tolerance {:.2g}: in double precision this method allows no more "
      "for this gap (or temperature) and overlap; loosen the tolerance, give a higher temperature, or try another "
      "method",
      error, tolerance));
}

GapNotConfirmed::GapNotConfirmed(const Gap& gap)
    : Inconclusive(fmt::format("the recursion did not converge to {} states, because rounding closes their gap of "
                               "{:.2g}; give a temperature, or use another method",
                               gap.states, gap.free.width())) {}

}  // namespace rholet::detail

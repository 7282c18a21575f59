// From a calculation that has ended to the public result.
#pragma once

#include "dft/search.hpp"

namespace rholet::detail {

struct GroundStateMemory {
  Pseudopotentials given;
  dft::Request request;
  dft::Ending ending;
};

namespace dft {

PlacedField placed(const CellGrid& grid, const RealVector& values);

/// True if so many electrons lie at the open faces that the box is too small.
bool outgrows_box(const Calculation& calculation);

/// Sets the figures and the warning. The record of the cycles must be there.
void describe(const GroundStateMemory& memory, GroundState& result, Context& context);

}  // namespace dft
}  // namespace rholet::detail

// From a calculation that has ended to the public result.
#pragma once

#include <variant>

#include "dft/saved_calculation.hpp"

namespace rholet::detail {

namespace dft {

struct Solved {
  Pseudopotentials given;
  Request request;
  Ending ending;
};

}  // namespace dft

/// Of this process, or from a file.
struct GroundStateMemory {
  std::variant<dft::Solved, dft::SavedCalculation> earlier;
};

namespace dft {

/// Throws InputError unless the start is that of a calculation in this process.
const Solved& solved_in(const GroundStateStart& start);

PlacedField placed(const CellGrid& grid, const RealVector& values);

/// True if so many electrons lie at the open faces that the box is too small.
bool outgrows_box(const Calculation& calculation);

/// Sets the figures and the warning. The record of the cycles must be there.
void describe(const Solved& memory, GroundState& result, Context& context);

}  // namespace dft
}  // namespace rholet::detail

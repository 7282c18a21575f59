// The grid of a calculation, and the places of its atoms, as named arrays and back.
#pragma once

#include "base/core/record.hpp"
#include "dft/atoms/cell.hpp"

namespace rholet::detail::dft {

Record record_of(const CellGrid& grid);
CellGrid grid_from_record(const Record& record);

Record record_of(const std::vector<Atom>& atoms);
std::vector<Atom> atoms_from_record(const Record& record);

}  // namespace rholet::detail::dft

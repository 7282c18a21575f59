#include "algebra/problem/slabs.hpp"

#include <bit>

#include "base/kernels/block_size.hpp"

namespace rholet::detail {
namespace {

/// Under this many points the vectors take less memory than MPI itself.
constexpr Index least_shared_grid = 32768;
/// A slab holds the reach of the widest stencil, and on one axis a separator at each end.
constexpr Index thinnest_slab = 4;
/// Slabs start at multiples of a unit, so that wavelets can halve them. With this many units they stay about equal.
constexpr Index units_in_a_slab = 8;
/// From here on the unit is 3 times a power of two that is at least 4, and so a multiple of a block.
constexpr Index thick_slab = units_in_a_slab * block_side;

}  // namespace

RowShare cut_into_slabs(const Grid& grid, const Team& team) {
  const Index size = checked_size(grid);
  const Index planes = grid.points[0] / team.size;
  if (size < least_shared_grid || planes < thinnest_slab * (grid.points.size() == 1 ? 2 : 1)) return size;
  const Index odd_factor = planes >= thick_slab ? 3 : 1;
  const auto largest = static_cast<std::uint64_t>(std::max<Index>(1, planes / units_in_a_slab / odd_factor));
  return RowShare::even(team, size, odd_factor * static_cast<Index>(std::bit_floor(largest)) * (size / grid.points[0]));
}

bool slabs_suit_wavelets(const GridHamiltonian& grid) {
  return grid.axis(grid.first_axis()).points / grid.rows().team().size >= thick_slab;
}

}  // namespace rholet::detail

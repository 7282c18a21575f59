#include "scf/atoms_grid.hpp"

#include <fmt/ranges.h>

#include "problem/grid_hamiltonian.hpp"

namespace rholet::detail {

namespace tuning {
/// In bohr. A finer grid is past the radial tables, and a coarser one holds no atom.
constexpr Interval sound_spacings{0.04, 1};
/// A box holds at least the ions' Gaussians, which reach this many spacings. An anion's tail is the second figure times
/// as long as its atoms'.
constexpr double least_padding = 10, anion_padding = 1.6;
/// A molecule may move this share of its box towards a wall before it gets a new one.
constexpr double box_slack = 0.05;
}  // namespace tuning

namespace {

/// The least even count from there on whose Fourier transform is fast.
Index smooth_count(double least) {
  if (!(least < max_size))
    throw InputError(fmt::format("the grid is past the limit of {} points; use a wider spacing", max_size));
  for (Index count = 2 * std::max<Index>(1, std::llround(std::ceil(least / 2 - 1e-6)));; count += 2) {
    Index rest = count;
    for (const Index factor : {2, 3, 5, 7, 11, 13}) {
      while (rest % factor == 0) rest /= factor;
    }
    if (rest == 1) return count;
  }
}

}  // namespace

PlacedGrid grid_for(const AtomicStructure& structure, const Elements& elements, const GroundStateOptions& options) {
  double spacing = options.spacing != 0 ? options.spacing : infinity;
  for (const auto& [number, element] : elements)
    spacing = options.spacing != 0 ? spacing : std::min(spacing, element->atom.spacing);
  if (!(spacing >= tuning::sound_spacings.lower && spacing <= tuning::sound_spacings.upper)) {
    throw InputError(fmt::format("the spacing is {} bohr; it must be from {} to {}", spacing,
                                 tuning::sound_spacings.lower, tuning::sound_spacings.upper));
  }
  if (options.padding != 0 && (structure.cell || !(options.padding >= tuning::least_padding * spacing))) {
    throw InputError(fmt::format("the padding is {} bohr; it is for molecules alone, and must be at least {:.3g}",
                                 options.padding, tuning::least_padding * spacing));
  }
  PlacedGrid placed{{{}, {}, structure.cell ? Boundary::periodic : Boundary::dirichlet}};
  for (int a = 0; a < 3; ++a) {
    Interval extent{infinity, -infinity};
    for (const auto& [number, position] : structure.atoms) {
      const double reach = elements.at(number)->atom.reach * (options.charge < 0 ? tuning::anion_padding : 1);
      const double padding = options.padding != 0 ? options.padding : std::max(reach, tuning::least_padding * spacing);
      extent = {std::min(extent.lower, position[a] - padding), std::max(extent.upper, position[a] + padding)};
    }
    if (structure.cell) extent = {0, (*structure.cell)[a]};
    const Index points = placed.grid.points.emplace_back(smooth_count(extent.width() / spacing));
    const double length = placed.grid.lengths.emplace_back(structure.cell ? extent.width() : spacing * as_real(points));
    placed.origin[a] = extent.middle() - length / 2 + length / as_real(points) / 2;
  }
  checked_size(placed.grid);
  return placed;
}

void check_atoms_fit(const PlacedGrid& placed, const AtomicStructure& structure) {
  const Grid& grid = placed.grid;
  if (grid.points.size() != 3) throw InputError("atoms need a potential on three axes");
  if (structure.cell && grid.boundary != Boundary::periodic)
    throw InputError("the structure is periodic, so the boundary must be too");
  for (int a = 0; a < 3; ++a) {
    constexpr double printing = 1e-4;
    if (const double spacing = grid.lengths[a] / as_real(grid.points[a]);
        !(spacing >= tuning::sound_spacings.lower / 2 && spacing <= tuning::sound_spacings.upper))
      throw InputError(
          fmt::format("the grid's spacing is {:.3g} bohr, which does not suit atoms; look at its units", spacing));
    if (structure.cell && std::abs((*structure.cell)[a] / grid.lengths[a] - 1) > printing) {
      throw InputError(
          fmt::format("the structure's cell is {:.6g} bohr, and the potential's {:.6g}; they must be the same",
                      fmt::join(*structure.cell, " x "), fmt::join(grid.lengths, " x ")));
    }
    for (std::size_t k = 0; k < structure.atoms.size() && grid.boundary != Boundary::periodic; ++k) {
      if (!Interval{0, grid.lengths[a]}.contains(structure.atoms[k].position[a] - placed.origin[a]))
        throw InputError(fmt::format("atom {} lies outside the box of the potential", k + 1));
    }
  }
}

bool can_replace(const PlacedGrid& earlier, const PlacedGrid& wanted) {
  if (earlier.grid.points.size() != 3 || earlier.grid.lengths.size() != 3) return false;
  constexpr double printing = 1e-6;
  for (int a = 0; a < 3; ++a) {
    const double length = wanted.grid.lengths[a];
    const double own = earlier.grid.lengths[a];
    if (std::abs(own / as_real(earlier.grid.points[a]) * as_real(wanted.grid.points[a]) / length - 1) > printing)
      return false;
    const double inward =
        std::max(earlier.origin[a] - wanted.origin[a], wanted.origin[a] + length - earlier.origin[a] - own);
    if (wanted.grid.boundary == Boundary::periodic ? earlier.grid.points[a] != wanted.grid.points[a]
                                                   : !(inward <= tuning::box_slack * length))
      return false;
  }
  return true;
}

}  // namespace rholet::detail

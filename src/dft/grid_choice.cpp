#include "dft/grid_choice.hpp"

#include <fmt/ranges.h>

#include "algebra/problem/grid_hamiltonian.hpp"
#include "dft/domain.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// In bohr. A finer grid is past the radial tables, and a coarser one holds no atom.
constexpr Interval sound_spacings{0.04, 1};
/// A box holds at least the ions' Gaussians, which reach this many spacings.
constexpr double least_padding = 10;
/// The tail of an anion, or of a loosely bound state, is this many times as long as its atoms'.
constexpr double long_tail = 1.6;
/// A molecule may move this share of its box towards a face before it gets a new one.
constexpr double box_slack = 0.05;
}  // namespace tuning

double default_spacing_of(const Elements& elements) {
  double spacing = infinity;
  for (const auto& [number, element] : elements) spacing = std::min(spacing, element->atom.spacing);
  return spacing;
}

CellGrid grid_for(const AtomicStructure& structure, const Elements& elements, double spacing, double padding,
                  bool has_long_tail) {
  if (!(spacing >= tuning::sound_spacings.lower && spacing <= tuning::sound_spacings.upper)) {
    throw InputError(fmt::format("the spacing is {} bohr; it must be from {} to {}", spacing,
                                 tuning::sound_spacings.lower, tuning::sound_spacings.upper));
  }
  CellGrid grid{Cell::of(structure)};
  Cell& cell = grid.cell;
  if (padding != 0 && (cell.periodic_axes() == 3 || !(padding >= tuning::least_padding * spacing))) {
    throw InputError(fmt::format("the padding is {} bohr; it is for open axes alone, and must be at least {:.3g}",
                                 padding, tuning::least_padding * spacing));
  }
  for (int a = 0; a < 3; ++a) {
    if (cell.periodic[a]) {
      grid.points[a] = smooth_count(cell.vectors.col(a).norm() / spacing);
      continue;
    }
    Interval extent{infinity, -infinity};
    for (const auto& [number, position] : structure.atoms) {
      const double reach = elements.at(number)->atom.reach * (has_long_tail ? tuning::long_tail : 1);
      const double own = padding != 0 ? padding : std::max(reach, tuning::least_padding * spacing);
      const double place = cell.vectors.col(a).dot(point_of(position));
      extent = {std::min(extent.lower, place - own), std::max(extent.upper, place + own)};
    }
    grid.points[a] = smooth_count(extent.width() / spacing);
    grid.origin += (extent.middle() - spacing * as_real(grid.points[a]) / 2) * cell.vectors.col(a);
    cell.vectors.col(a) *= spacing * as_real(grid.points[a]);
  }
  checked_size(grid.plain());
  grid.origin += grid.steps().rowwise().sum() / 2;
  return grid;
}

void check_atoms_fit(const Grid& grid, const Vector3& origin, const AtomicStructure& structure) {
  if (structure.lattice)
    throw InputError("a potential goes with a molecule, or with a cell whose vectors lie along x, y and z");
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
      if (!Interval{0, grid.lengths[a]}.contains(structure.atoms[k].position[a] - origin[a]))
        throw InputError(fmt::format("atom {} lies outside the box of the potential", k + 1));
    }
  }
}

bool can_replace(const CellGrid& earlier, const CellGrid& wanted) {
  constexpr double rounding = 1e-12;
  if (earlier.cell.periodic != wanted.cell.periodic || !earlier.steps().isApprox(wanted.steps(), rounding))
    return false;
  const Point first = earlier.cell.inverse() * (wanted.origin - earlier.origin);
  for (int a = 0; a < 3; ++a) {
    const double length = as_real(wanted.points[a]) / as_real(earlier.points[a]);
    if (wanted.cell.periodic[a] ? length != 1 : !(std::max(-first[a], first[a] + length - 1) <= tuning::box_slack))
      return false;
  }
  return true;
}

RealVector interpolated(const PlacedField& field, const CellGrid& grid) {
  if (field.grid.points.size() != 3 || checked_size(field.grid) != std::ssize(field.values))
    throw InputError("the saved density needs three axes, and a value for each of their points");
  const CellGrid saved = CellGrid::of(field.grid, field.origin);
  Cell steps{saved.steps()};
  for (int a = 0; a < 3 && !point_of(field.steps[0]).isZero(0); ++a) steps.vectors.col(a) = point_of(field.steps[a]);
  const Tensor to_saved = steps.inverse();
  const Tensor own_steps = grid.steps();
  if (!to_saved.allFinite() || !saved.origin.allFinite())
    throw InputError("the grid of the saved density has no volume");
  RealVector values = RealVector::Zero(grid.size());
  for (Index point = 0; point < grid.size(); ++point) {
    const auto [i, j, k] = grid.indices_of(point);
    const Point place = to_saved * (grid.origin + own_steps * Point(as_real(i), as_real(j), as_real(k)) - saved.origin);
    for (int corner = 0; corner < 8 && place.norm() < max_size; ++corner) {
      double weight = 1;
      Index from = 0;
      for (int a = 0; a < 3; ++a) {
        const Index index = std::llround(std::floor(place[a])) + (corner >> a) % 2;
        const bool exists = grid.cell.periodic[a] || (index >= 0 && index < saved.points[a]);
        weight *= exists ? 1 - std::abs(place[a] - as_real(index)) : 0;
        from = from * saved.points[a] + wrap(index, saved.points[a]);
      }
      values[point] += weight * field.values[from];
    }
  }
  if (!values.allFinite() || !(values.sum() > 0))
    throw InputError("the saved density must be finite, and hold some electrons where the atoms are");
  return values;
}

}  // namespace rholet::detail::dft

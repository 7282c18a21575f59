// The built-in potentials.
#include <fmt/format.h>

#include <array>
#include <cmath>

#include "algebra/problem/slabs.hpp"
#include "base/core/memory.hpp"
#include "base/core/threads.hpp"

namespace rholet {
namespace detail {
namespace {

/// Each atom adds -charge exp(-(r / 0.35)^2) / sqrt(r^2 + softening^2), at its shortest periodic distance r.
struct Well {
  double charge, softening;
};

/// Along axis a, atom number j sits 0.05 sin(2.399963 j + 2 a) from the centre of its cell.
double displacement(Index atom, int axis) { return 0.05 * std::sin(2.399963 * as_real(atom) + 2 * axis); }

ModelSlab crystal(Index atoms, int dimensions, Index points, Well well, const Team& team) {
  if (atoms < 1 || points < 1) {
    throw InputError(fmt::format("a model of {} atoms and {} points is empty; both must be at least 1", atoms, points));
  }
  if (points > max_size / atoms) throw InputError(fmt::format("the grid is past the limit of {} points", max_size));
  GridProblem problem{
      .grid = {std::vector<Index>(dimensions, atoms * points), std::vector<double>(dimensions, as_real(atoms))},
      .potential = {},
      .kinetic = 1};
  const RowShare rows = cut_into_slabs(problem.grid, team);
  if (const double bytes = 8 * as_real(rows.own()); bytes > available_memory() / 4) {
    throw ResourceError(
        fmt::format("the potential alone needs {:.3g} GB of memory; use fewer atoms or points", bytes / 1e9));
  }
  problem.potential.resize(rows.own());

  constexpr double range = 2.3;  // a well is below rounding from here on
  const Index near = std::min<Index>(atoms, 5);
  const auto power = [dimensions](Index base) { return std::llround(std::pow(base, dimensions)); };
  const Index neighbours = power(near);
  const Index samples = power(points);
  const Index layer = power(atoms) / atoms;  // the cells that a plane meets
  const Index first_cell = rows.first() / (layer * samples) * layer;
  const auto fill_cell = [&](Index own_cell) {
    const Index cell = first_cell + own_cell;
    std::vector<std::array<double, 3>> centres(neighbours);  // from the corner of this cell
    for (Index k = 0; k < neighbours; ++k) {
      Index atom = 0;
      for (Index a = dimensions - 1, rest = k, stride = 1; a >= 0; --a, rest /= near, stride *= atoms) {
        centres[k][a] = as_real(rest % near - near / 2) + 0.5;
        atom += stride * wrap(cell / stride + rest % near - near / 2, atoms);
      }
      for (int a = 0; a < dimensions; ++a) centres[k][a] += displacement(atom, a);
    }
    for (Index sample = 0; sample < samples; ++sample) {
      std::array<double, 3> x{};
      Index point = -rows.first();
      for (Index a = dimensions - 1, rest = sample, cells = cell, stride = 1; a >= 0; --a) {
        x[a] = (as_real(rest % points) + 0.5) / as_real(points);
        point += stride * (cells % atoms * points + rest % points);
        rest /= points, cells /= atoms, stride *= atoms * points;
      }
      if (point < 0 || point >= rows.own()) continue;
      for (const auto& centre : centres) {
        double r2 = 0;
        for (int a = 0; a < dimensions; ++a) {
          const double d = x[a] - centre[a];
          r2 += square(atoms > near ? d : std::remainder(d, as_real(atoms)));
        }
        if (r2 < square(range))
          problem.potential[point] -=
              well.charge * std::exp(-r2 / square(0.35)) / std::sqrt(r2 + square(well.softening));
      }
    }
  };
  const Index end_cell = divide_up(rows.first() + rows.own(), layer * samples) * layer;
  run_with_threads(0, [&] { parallel_for(end_cell - first_cell, fill_cell); });
  return {std::move(problem), rows};
}

}  // namespace

ModelSlab atom_slab(Index points, const Team& team) {
  GridProblem problem{.grid = {{points}, {1}}, .potential = {}, .kinetic = 1};
  const RowShare rows = cut_into_slabs(problem.grid, team);
  if (points % 2 != 0) throw InputError(fmt::format("the atom has {} points; it needs an even number", points));
  problem.potential.resize(rows.own());
  for (Index i = 0; i < rows.own(); ++i)
    problem.potential[i] = -300 / std::abs((as_real(rows.first() + i) + 0.5) / as_real(points) - 0.5);
  return {std::move(problem), rows};
}

ModelSlab chain_slab(Index atoms, Index points, const Team& team) {
  return crystal(atoms, 1, points, {60, 0.005}, team);
}

ModelSlab lattice_slab(Index atoms, int dimensions, Index points, const Team& team) {
  if (dimensions != 2 && dimensions != 3) {
    throw InputError(fmt::format("the lattice has {} dimensions; it must have 2 or 3", dimensions));
  }
  return crystal(atoms, dimensions, points, dimensions == 2 ? Well{40, 0.05} : Well{70, 0.08}, team);
}

}  // namespace detail

GridProblem atom_model(Index points) { return detail::atom_slab(points, {}).problem; }

GridProblem chain_model(Index atoms, Index points) { return detail::chain_slab(atoms, points, {}).problem; }

GridProblem lattice_model(Index atoms, int dimensions, Index points) {
  return detail::lattice_slab(atoms, dimensions, points, {}).problem;
}

}  // namespace rholet

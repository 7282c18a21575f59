#include "dft/waves/mesh_search.hpp"

#include <fmt/ranges.h>

#include "solver/crystal/blocks.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// In bohr: the first distance between the images of an atom that a mesh stands for.
constexpr double first_image_distance = 10;
/// It grows by this from mesh to mesh.
constexpr double image_growth = 1.15;
/// A cell this wide along every periodic vector takes Gamma without a trial. That costs silicon 2e-4 hartree for each
/// atom, and a width of 30 would cost it 1.3e-3.
constexpr double wide_cell = 40;
/// With a wide gap P decays faster, and this width is enough.
constexpr double insulator_cell = 30;
/// In hartree: three times the gap of silicon in the atoms' orbitals.
constexpr double insulator_gap = 0.15;
/// The error of a metal oscillates, and can pass through zero on a coarse mesh. So its images are at least this far.
constexpr double metal_image_distance = 40;
/// The search ends here, where a temperature of 1e-3 has damped every error.
constexpr double last_image_distance = 400;
/// In hartree for each atom: how far the two meshes may differ, which is about twice the error of either.
constexpr double mesh_difference = 4e-4;
/// A gap under this many hartree may be one between the points alone.
constexpr double least_mesh_gap = 0.01;
}  // namespace tuning

bool is_wide(const Cell& cell, double gap) {
  const double width = gap > tuning::insulator_gap ? tuning::insulator_cell : tuning::wide_cell;
  const auto is_narrow = [&](int a) { return cell.periodic[a] && cell.heights()[a] < width; };
  return !is_narrow(0) && !is_narrow(1) && !is_narrow(2);
}

Cells converged_mesh(WaveSetting setting, const Symmetry& symmetry, const Occupancy& occupancy,
                     const SpinFields& potential, Context& context) {
  const Context::Stage stage(context, "k-points");
  const Cell& cell = setting.atoms->grid().cell;
  const auto mesh_for = [&](double distance) {
    Cells mesh = {1, 1, 1};
    for (int a = 0; a < 3; ++a) mesh[a] = cell.periodic[a] ? std::llround(std::ceil(distance / cell.heights()[a])) : 1;
    return mesh;
  };
  if (is_wide(cell)) return {1, 1, 1};
  setting.is_single = true;
  // Each k-point is solved alone, so that only its levels are held.
  const auto levels_on = [&](const Cells& mesh, bool is_shifted) {
    const Cells doubled = {cell.periodic[0] ? 2 * mesh[0] : 1, cell.periodic[1] ? 2 * mesh[1] : 1,
                           cell.periodic[2] ? 2 * mesh[2] : 1};
    std::vector<WeightedKPoint> points = mesh_points(is_shifted ? doubled : mesh, true);
    std::erase_if(points, [&](const WeightedKPoint& point) {
      for (int a = 0; a < 3 && is_shifted; ++a) {
        if (cell.periodic[a] && std::llround(point.k[a] * as_real(doubled[a])) % 2 == 0) return true;
      }
      return false;
    });
    points = symmetry.reduced(points);
    const double scale = is_shifted ? std::pow(2, cell.periodic_axes()) : 1;
    std::vector<LevelList> lists(points.size());
    parallel_for(std::ssize(points), [&](Index k) {
      const WaveHamiltonian hamiltonian(setting, points[k].k);
      lists[k] = {0, scale * points[k].weight,
                  from_atomic_orbitals(hamiltonian, potential.col(0), first_states(occupancy)).levels};
    });
    return lists;
  };
  const auto free_energy_of = [&occupancy](std::vector<LevelList>& lists) {
    std::vector<LevelList*> all;
    all.reserve(lists.size());
    for (LevelList& list : lists) all.push_back(&list);
    const double mu = fill_levels(all, occupancy)[0];
    double sum = 0;
    for (const LevelList& list : lists) sum += free_band_energy_of(list, occupancy, mu);
    return sum;
  };
  Cells tried = {};
  double next = tuning::first_image_distance;
  while (next < tuning::last_image_distance) {
    const double distance = std::exchange(next, tuning::image_growth * next);
    const Cells mesh = mesh_for(distance);
    if (mesh == std::exchange(tried, mesh)) continue;
    context.report(0);
    std::vector<LevelList> centred = levels_on(mesh, false);
    std::vector<LevelList> shifted = levels_on(mesh, true);
    const double difference =
        std::abs(free_energy_of(centred) - free_energy_of(shifted)) / as_real(setting.atoms->count());
    std::vector<const LevelList*> both;
    for (const auto* lists : {&centred, &shifted}) {
      for (const LevelList& list : *lists) both.push_back(&list);
    }
    // Flat bands, as those of a radical in a box, need no mesh although they are not full.
    const bool is_flat = difference < tuning::mesh_difference / 10 && mesh == Cells{1, 1, 1};
    const bool has_gap = occupancy.is_whole() && gap_between(both, occupancy, true) > tuning::least_mesh_gap;
    if (!has_gap && !is_flat && distance < tuning::metal_image_distance) {
      next = tuning::metal_image_distance;
      tried = {};
    } else if (difference <= tuning::mesh_difference) {
      return mesh;
    }
  }
  throw ToleranceError(fmt::format(
      "the energy has not converged on a mesh of {} k-points; name a mesh with kpoints, or give a higher temperature",
      fmt::join(tried, " x ")));
}

}  // namespace rholet::detail::dft

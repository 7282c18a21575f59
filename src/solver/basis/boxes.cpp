#include "solver/basis/boxes.hpp"

#include <array>

#include "base/core/threads.hpp"

namespace rholet::detail {

namespace tuning {
/// A box is cut only if it holds more states than this, on one, two and three axes.
constexpr std::array<double, 3> least_states_to_cut = {3, 1.2, 1.2};
/// Up to this many states it is cut only along a valley.
constexpr std::array<double, 3> most_states_in_box = {6, 6, 6};
/// A valley is a plane with less than this share of the density at the peaks on both sides.
constexpr double valley_depth = 0.5;
/// Each side of a cut holds at least this share of the states.
constexpr double least_cut_share = 0.2;
/// A plane counts as no emptier than this.
constexpr double valley_floor = 0.05;
}  // namespace tuning

namespace {

struct Cut {
  int axis = 0;
  Index before = 0;  // planes of the box
  double cost = infinity;
};

/// The plane with the least density for the states that it parts (the ratio cut). A box with few states is cut only
/// along a valley, since a cut through an atom needs more functions than it saves.
Cut best_cut(const GridHamiltonian& grid, const RealVector& density, const Box& box) {
  std::array<RealVector, 3> profiles;
  for (int a = 0; a < 3; ++a) profiles[a] = RealVector::Zero(box.extent[a]);
  box.for_each_point(grid.own_shape(), [&](Index, Index point, const auto& position) {
    for (int a = 0; a < 3; ++a) profiles[a][position[a] - box.first[a]] += density[point];
  });
  const double states = profiles[0].sum();
  const bool is_crowded = states > tuning::most_states_in_box[grid.dimensions() - 1];
  Cut best;
  for (int a = 0; a < 3 && states > tuning::least_states_to_cut[grid.dimensions() - 1]; ++a) {
    const RealVector& profile = profiles[a];
    RealVector peaks_after = profile;
    for (Index p = profile.size() - 2; p >= 0; --p) peaks_after[p] = std::max(profile[p], peaks_after[p + 1]);
    double before = 0;
    double peak = 0;
    for (Index p = 1; p < profile.size(); ++p) {
      before += profile[p - 1];
      peak = std::max(peak, profile[p - 1]);
      const double on_plane = (profile[p - 1] + profile[p]) / 2;
      const bool is_valley = on_plane < tuning::valley_depth * std::min(peak, peaks_after[p]);
      if (std::min(before, states - before) < tuning::least_cut_share * states || !(is_valley || is_crowded)) continue;
      // The floor makes the shortest and most even cut win where the space between the atoms is empty.
      const double cost =
          (on_plane + tuning::valley_floor * profile.mean()) / grid.axis(a).spacing / (before * (states - before));
      if (cost < best.cost) best = {a, p, cost};
    }
  }
  return best;
}

std::vector<Box> bisect_box(const GridHamiltonian& grid, const RealVector& density, const Box& box) {
  const Cut cut = best_cut(grid, density, box);
  if (cut.before == 0) return {box};
  std::array<Box, 2> halves = {box, box};
  halves[0].extent[cut.axis] = cut.before;
  halves[1].first[cut.axis] += cut.before;
  halves[1].extent[cut.axis] -= cut.before;
  std::array<std::vector<Box>, 2> parts;
  parallel_for(2, [&](Index k) { parts[k] = bisect_box(grid, density, halves[k]); });
  parts[0].insert(parts[0].end(), parts[1].begin(), parts[1].end());
  return std::move(parts[0]);
}

}  // namespace

std::vector<Box> cut_into_boxes(const GridHamiltonian& grid, const RealVector& density) {
  return bisect_box(grid, density, {{}, grid.own_shape()});
}

}  // namespace rholet::detail

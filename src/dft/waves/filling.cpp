#include "dft/waves/filling.hpp"

#include "solver/projector/levels/occupation.hpp"

namespace rholet::detail::dft {

std::vector<double> fill_levels(const std::vector<LevelList*>& lists, const Occupancy& occupancy) {
  std::vector<double> mu(occupancy.spins);
  if (occupancy.temperature == 0) {
    for (LevelList* list : lists) {
      list->occupations = RealVector::Zero(list->levels.size());
      list->occupations.head(std::llround(occupancy.electrons_of(list->spin) / occupancy.electrons_in_a_state()))
          .setOnes();
    }
    return mu;
  }
  for (Index spin = 0; spin < occupancy.spins; ++spin) {
    Levels levels;
    Interval bounds{infinity, -infinity};
    for (const LevelList* list : lists) {
      if (occupancy.moment && occupancy.spins == 2 && list->spin != spin) continue;
      for (const double level : list->levels)
        levels.emplace_back(level, list->weight * occupancy.electrons_in_a_state());
      bounds = {std::min(bounds.lower, list->levels.minCoeff()), std::max(bounds.upper, list->levels.maxCoeff())};
    }
    const double count = occupancy.moment ? occupancy.electrons_of(spin) : occupancy.electrons;
    mu[spin] = count > 0 ? fermi_level(levels, {{}, count, occupancy.temperature, occupancy.smearing}, bounds)
                         : chemical_bracket(bounds, occupancy.temperature).lower;
  }
  for (LevelList* list : lists)
    list->occupations = list->levels.unaryExpr(Occupation(mu[list->spin], occupancy.temperature, occupancy.smearing));
  return mu;
}

double entropy_of(const LevelList& list, const Occupancy& occupancy, double mu) {
  const Occupation occupation(mu, occupancy.temperature, occupancy.smearing);
  double sum = 0;
  for (const double level : list.levels) sum += occupancy.temperature > 0 ? occupation.entropy(level) : 0;
  return list.weight * occupancy.electrons_in_a_state() * sum;
}

double free_band_energy_of(const LevelList& list, const Occupancy& occupancy, double mu) {
  return list.weight * occupancy.electrons_in_a_state() *
             list.occupations.dot(list.levels.head(list.occupations.size())) -
         occupancy.temperature * entropy_of(list, occupancy, mu);
}

double gap_between(const std::vector<const LevelList*>& lists, const Occupancy& occupancy, bool shares_mu) {
  std::array<Interval, 2> gaps = {{{-infinity, infinity}, {-infinity, infinity}}};
  for (const LevelList* list : lists) {
    const Index filled = std::llround(occupancy.electrons_of(list->spin) / occupancy.electrons_in_a_state());
    if (filled >= list->levels.size()) return -infinity;
    Interval& gap = gaps[shares_mu ? 0 : list->spin];
    if (filled > 0) gap.lower = std::max(gap.lower, list->levels[filled - 1]);
    gap.upper = std::min(gap.upper, list->levels[filled]);
  }
  return std::min(gaps[0].width(), gaps[1].width());
}

}  // namespace rholet::detail::dft

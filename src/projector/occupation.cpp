#include "projector/occupation.hpp"

namespace rholet::detail {

double fermi_level(const Levels& own, double count, double temperature, Interval bounds, const Team& team) {
  constexpr double summation_rounding = 1e-12;  // of a sum of weights such as 2 / 27
  const auto excess = [&](double mu) {
    double below = 0;
    double nearest = infinity;
    for (const auto& [energy, held] : own) {
      below += energy < mu ? held : 0;
      nearest = std::min(nearest, std::abs(energy - mu));
    }
    const double whole = team.sum(below) - count;
    const bool is_balanced = std::abs(whole) <= summation_rounding * count;
    // Then only the sign of the rest matters, and a common factor keeps it from underflowing.
    const double lift = is_balanced ? team.least(nearest) / temperature : 0;
    double minorities = 0;
    for (const auto& [energy, held] : own) {
      const double x = std::abs(energy - mu) / temperature;
      minorities += (energy < mu ? -held : held) * std::exp(lift - x) / (1 + std::exp(-x));
    }
    return (is_balanced ? 0 : whole) + team.sum(minorities);
  };
  return rising_root(excess, chemical_bracket(bounds, temperature));
}

}  // namespace rholet::detail

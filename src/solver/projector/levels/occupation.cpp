#include "solver/projector/levels/occupation.hpp"

#include <array>
#include <numbers>

namespace rholet {
namespace detail {
namespace {

/// Beyond this the Gaussian underflows, and an infinite x would turn its products into NaN.
double bounded(double x) { return std::clamp(x, -40.0, 40.0); }
double bell(double x) { return std::exp(-x * x) * std::numbers::inv_sqrtpi; }
constexpr double cold_shift = std::numbers::sqrt2 / 2;

// Each entropy is the integral of x times the variance from x on, so that the free energy is variational.
constexpr std::array<SmearingShape, 4> shapes = {{
    {fermi, fermi_entropy, fermi_variance, 1},
    {[](double x) { return std::erfc(x) / 2; }, [](double x) { return bell(x) / 2; }, bell, 0.45},
    // Methfessel and Paxton, Phys. Rev. B 40, 3616.
    {[](double x) { return std::erfc(x) / 2 - bounded(x) * bell(x) / 2; },
     [](double x) { return bell(x) * (1 - 2 * square(bounded(x))) / 4; },
     [](double x) { return bell(x) * (1.5 - square(bounded(x))); }, 0.45},
    // Marzari, Vanderbilt, De Vita and Payne, Phys. Rev. Lett. 82, 3296.
    {[](double x) { return std::erfc(x + cold_shift) / 2 + cold_shift * bell(x + cold_shift); },
     [](double x) { return cold_shift * bell(x + cold_shift) * (bounded(x) + cold_shift); },
     [](double x) { return bell(x + cold_shift) * (2 + std::numbers::sqrt2 * bounded(x)); }, 0.45},
}};

/// The smearing with the same tails whose count rises with mu.
Smearing rising_twin(Smearing smearing) { return smearing == Smearing::fermi ? smearing : Smearing::gaussian; }

/// Occupations that leave [0, 1] can give one count at several mu. The one meant lies nearest that of the rising twin.
double root_beside_twin(const CountExcess& excess, const Target& target, double twin, Interval limits) {
  if (target.smearing == rising_twin(target.smearing)) return twin;
  constexpr double count_rounding = 1e-13;
  const auto at = [&](double mu) { return excess(Occupation(target, mu)); };
  const double first = at(twin);
  if (std::abs(first) <= count_rounding * target.states) return twin;
  double outer = 0;
  while (outer < limits.width()) {
    const double inner = std::exchange(outer, 1.2 * outer + target.temperature / 32);
    for (const double side : {-1.0, 1.0}) {
      if (at(twin + side * outer) * first > 0) continue;
      const auto [lower, upper] = std::minmax({twin + side * inner, twin + side * outer});
      return rising_root([&](double mu) { return first * side > 0 ? -at(mu) : at(mu); }, {lower, upper});
    }
  }
  return twin;
}

}  // namespace

const SmearingShape& shape_of(Smearing smearing) { return shapes.at(static_cast<std::size_t>(smearing)); }

double fermi_level_near(const CountExcess& excess, const Target& target, double start, double step, Interval limits) {
  const auto of_twin = [&](double mu) { return excess({mu, target.temperature, rising_twin(target.smearing)}); };
  return root_beside_twin(excess, target, nearest_root(of_twin, start, step, limits), limits);
}

double fermi_level(const Levels& own, const Target& target, Interval bounds, const Team& team) {
  constexpr double summation_rounding = 1e-12;  // of a sum of weights such as 2 / 27
  constexpr double underflow = 25;              // of erfc
  const double width = target.temperature;
  const auto of_twin = [&](double mu) {
    double below = 0;
    std::array<double, 2> nearest = {infinity, infinity};  // under mu, and over it
    for (const auto& [energy, held] : own) {
      below += energy < mu ? held : 0;
      double& distance = nearest[energy < mu ? 0 : 1];
      distance = std::min(distance, std::abs(energy - mu) / width);
    }
    const double whole = team.sum(below) - target.states;
    const bool is_balanced = std::abs(whole) <= summation_rounding * target.states;
    if (is_balanced) nearest = {team.least(nearest[0]), team.least(nearest[1])};
    // Then only the sign of the rest matters, and a common factor keeps it from underflowing.
    const double lift = is_balanced ? std::min(nearest[0], nearest[1]) : 0;
    const bool is_fermi = target.smearing == Smearing::fermi;
    if (!is_fermi && lift > underflow) return nearest[0] - nearest[1];
    double minorities = 0;
    for (const auto& [energy, held] : own) {
      const double x = std::abs(energy - mu) / width;
      minorities +=
          (energy < mu ? -held : held) * (is_fermi ? std::exp(lift - x) / (1 + std::exp(-x)) : std::erfc(x) / 2);
    }
    return (is_balanced ? 0 : whole) + team.sum(minorities);
  };
  const auto excess = [&](const Occupation& occupation) {
    double sum = 0;
    for (const auto& [energy, held] : own) sum += held * occupation(energy);
    return team.sum(sum) - target.states;
  };
  const Interval limits = chemical_bracket(bounds, width);
  return root_beside_twin(excess, target, rising_root(of_twin, limits), limits);
}

}  // namespace detail

std::string_view name(Smearing smearing) {
  constexpr std::array<std::string_view, 4> names = {"fermi", "gaussian", "methfessel-paxton", "cold"};
  return names.at(static_cast<std::size_t>(smearing));
}

}  // namespace rholet

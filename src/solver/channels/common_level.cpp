#include "solver/channels/common_level.hpp"

#include <fmt/format.h>

#include "algebra/eigen/gap.hpp"
#include "base/core/sampling.hpp"
#include "solver/projector/levels/occupation.hpp"

namespace rholet::detail {

namespace tuning {
/// The states near mu may weigh more in P than the others do, if there is an overlap.
constexpr double level_margin = 2;
}  // namespace tuning

namespace {

constexpr int most_trials = 80;
/// A whole filling may miss a host's count by this share.
constexpr double weight_rounding = 1e-6;
/// A trial that is far from the level needs no tighter tolerance than this.
constexpr double loosest_trial = 1e-3;

[[noreturn]] void throw_no_common_gap(double electrons, double resolution) {
  throw NoGap(fmt::format("the channels have no common gap at {} electrons: that count ends inside a level, or between "
                          "two that coincide; give a temperature",
                          electrons),
              resolution);
}

double excess_of(const std::vector<Filled>& channels, double electrons) {
  for (const Filled& channel : channels) electrons -= channel.weight * channel.states;
  return -electrons;
}

/// Steps from one common gap to the next, ever further, and then bisects.
void find_common_gap(const FillChannels& fill, LevelGuess guess, double electrons, double tolerance) {
  constexpr int most_refusals = 4;
  constexpr double sidestep = 0.382;  // not a half, so that a trial on a level is not followed by one on another
  Interval bracket{-infinity, infinity};
  Interval levels = bracket;  // the first that the lower end leaves empty, and the last that the upper end fills
  double mu = guess.mu;
  for (int trial = 0, refusals = 0; trial < most_trials; ++trial) {
    std::vector<Filled> channels;
    try {
      channels = fill(mu, tolerance);
    } catch (const ToleranceError&) {
      if (++refusals == most_refusals) throw;
      mu += sidestep * std::min(guess.step, bracket.upper - mu);
      continue;
    }
    const double excess = excess_of(channels, electrons);
    if (std::abs(excess) <= weight_rounding * std::min(electrons, 1 / loosest_trial)) return;
    if (excess < 0) {
      std::tie(bracket.lower, levels.lower) = std::pair(mu, std::ranges::min(channels, {}, &Filled::lumo).lumo);
    } else {
      std::tie(bracket.upper, levels.upper) = std::pair(mu, std::ranges::max(channels, {}, &Filled::homo).homo);
    }
    if (std::isfinite(bracket.width())) {
      if (bracket.width() < weight_rounding * guess.step) break;
      mu = levels.width() > 0 && bracket.contains(levels.middle()) && trial % 2 == 0 ? levels.middle()
                                                                                     : bracket.middle();
      continue;
    }
    const double edge = excess < 0 ? levels.lower : levels.upper;
    mu = (std::isfinite(edge) ? edge : mu) - std::copysign(guess.step, excess);
    guess.step *= 2;
  }
  throw_no_common_gap(electrons, bracket.width());
}

/// With V the weighted sum of the variances, a missing electron moves mu by kT / V. That changes a channel's
/// occupations by at most min(v, sqrt(v) / 2) / V in the 2-norm, if v is its own variance, and never by more than
/// 1 / weight.
double change_for_each_electron(const Filled& channel, double variance, double noise) {
  const double own = channel.variance + channel.states_error;
  const double change = variance > 2 * noise ? std::min(own, std::sqrt(own) / 2) / (variance - noise) : infinity;
  return tuning::level_margin * std::min(change, 1 / channel.weight) / std::max(channel.norm, 1.0);
}

LevelError find_fermi_level(const FillChannels& fill, LevelGuess guess, double electrons, double kt, double tolerance) {
  Interval bracket{-infinity, infinity};
  double mu = guess.mu;
  double longest_step = std::max(2 * kt, guess.step);
  double aim = guess.is_likely ? (1 - share::common_level) * tolerance : std::max(tolerance, loosest_trial);
  for (int trial = 0; trial < most_trials; ++trial) {
    // The eigenvalues give the count to rounding. Their own errors move mu, and with it P, by no more than they move P.
    const bool is_by_eigenvalues = guess.is_exact && trial == 0;
    const std::vector<Filled> channels = fill(mu, is_by_eigenvalues ? aim / 2 : aim);
    const double largest_error = std::ranges::max(channels, {}, &Filled::error).error;
    const double excess = excess_of(channels, electrons);
    double variance = 0;
    double noise = 0;
    double energy = 0;
    for (const Filled& channel : channels) {
      variance += channel.weight * channel.variance;
      if (!is_by_eigenvalues) noise += channel.weight * channel.states_error;
      energy += channel.weight * channel.energy;
    }
    double allowed = share::common_level * tolerance *
                     std::min(energy_scale(energy, electrons, mu) / (std::abs(mu) + tuning::thermal_reach * kt),
                              electrons / tuning::thermal_reach);
    LevelError error{std::abs(excess) + noise};
    for (const Filled& channel : channels) {
      const double change = change_for_each_electron(channel, variance, noise);
      error.relative.push_back(change * error.electrons + (is_by_eigenvalues ? largest_error : 0));
      allowed = std::min(allowed, share::common_level * tolerance / change);
    }
    const double final_aim = (1 - share::common_level) * tolerance;
    if (error.electrons <= allowed && aim <= final_aim) return error;

    if (std::abs(excess) > noise) (excess < 0 ? bracket.lower : bracket.upper) = mu;
    // This is Newton's step near the root, and exact where only the tails of two bands are filled.
    const double ratio = excess / std::max(variance, 1e-300);
    const double step = std::clamp(
        kt * (std::abs(ratio) < 0.9 ? std::atanh(ratio) : std::copysign(std::max(1.5, std::abs(ratio)), ratio)),
        -longest_step, longest_step);
    if (std::abs(step) == longest_step) longest_step *= 2;
    if (std::abs(excess) > allowed / 4)
      mu = bracket.contains(mu - step) || std::isinf(bracket.width()) ? mu - step : bracket.middle();

    // The next count must be good to what will then be left of the excess.
    const double left = std::abs(excess) * std::min(1.0, std::abs(ratio)) / tuning::thermal_reach;
    const double for_count = noise > 0 ? largest_error * std::max(left, allowed / 2) / noise : infinity;
    aim = std::clamp(for_count, tuning::least_aim, left > 2 * allowed ? std::max(final_aim, loosest_trial) : final_aim);
  }
  throw ToleranceError(
      "the common mu of the channels did not converge, as their counts are too uncertain; loosen the tolerance, or "
      "give a higher temperature");
}

}  // namespace

LevelGuess guess_level(const WeightedLevels& own, const Target& target, const Team& team) {
  const double electrons = target.states;
  const double temperature = target.temperature;
  const auto count = [&](double mu, double kt) {
    double sum = 0;
    const Occupation occupation(mu, kt, target.smearing);
    for (const auto& [energy, held] : own.levels) sum += held * occupation(energy);
    return team.sum(sum);
  };
  double magnitude = 1e-100;
  for (const auto& level : own.levels) magnitude = std::max(magnitude, std::abs(level.first));
  magnitude = team.sum(magnitude);
  const auto level_at = [&](double wanted, double kt) {
    return rising_root([&](double mu) { return count(mu, kt) - wanted; },
                       chemical_bracket({-2 * magnitude, 2 * magnitude}, kt));
  };

  const double sampling = team.sum(own.count_variance);
  if (sampling == 0 && temperature > 0)
    return {fermi_level(own.levels, target, {-magnitude, magnitude}, team), temperature, true, true};
  const double doubt = std::max(tuning::confidence * std::sqrt(sampling * electrons),
                                weight_rounding * std::clamp(electrons, 1.0, 1 / loosest_trial));
  const Interval range{level_at(electrons - doubt, 0), level_at(electrons + doubt, 0)};
  if (sampling == 0 && range.width() <= tuning::least_relative_gap * magnitude)
    throw_no_common_gap(electrons, range.width());

  // The emptiest stretch of that range.
  constexpr int stretches = 17;
  const double step = range.width() / stretches;
  std::vector<std::pair<double, int>> held;
  for (int k = -stretches / 2; k <= stretches / 2; ++k)
    held.emplace_back(count(range.middle() + (k + 1.5) * step, 0) - count(range.middle() + (k - 1.5) * step, 0), k);
  const auto [least, place] =
      std::ranges::min(held, {}, [](const auto& one) { return std::pair(one.first, std::abs(one.second)); });
  const bool seems_a_gap = least < doubt / stretches && step > temperature;
  if (temperature > 0 && !seems_a_gap) return {level_at(electrons, temperature), step, false};
  return {range.middle() + place * step, std::max(step, tuning::least_relative_gap * magnitude)};
}

LevelError find_common_level(const FillChannels& fill, LevelGuess guess, double electrons, double temperature,
                             double tolerance) {
  if (temperature > 0) return find_fermi_level(fill, guess, electrons, temperature, tolerance);
  find_common_gap(fill, guess, electrons, tolerance);
  return {};
}

}  // namespace rholet::detail

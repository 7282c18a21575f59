#include "solver/basis/low_pass.hpp"

#include <fmt/format.h>

#include <numbers>

#include "base/core/sampling.hpp"
#include "base/core/threads.hpp"
#include "solver/basis/coarse_grid.hpp"
#include "solver/projector/chebyshev_fit.hpp"
#include "solver/projector/contour/pole_action.hpp"
#include "solver/projector/levels/occupation.hpp"

namespace rholet::detail {

namespace tuning {
/// The filter runs on a coarser grid if that changes its result by less than this many times what it leaves.
constexpr double coarse_grid_share = 3;
/// Lanczos starts with this many steps.
constexpr double first_quadrature_steps = 80;
/// It doubles them up to this many.
constexpr double longest_quadrature = 3000;
/// It has seen a gap where this many nodes are missing.
constexpr double nodes_in_a_gap = 2.5;
/// It gives up on a gap when it has this many nodes under the edge.
constexpr double nodes_under_an_edge = 16;
/// A longer filter would take hours.
constexpr double longest_filter = 3e4;
}  // namespace tuning

namespace {

[[noreturn]] void throw_too_stiff(const GridHamiltonian& grid) {
  throw ToleranceError(fmt::format(
      "the spectrum reaches {:.2g}, too far above the filled states for the filter of the local basis; cap any wall in "
      "the potential, use a coarser grid, or use the method subspace",
      grid.bounds().upper));
}

Interval thermal_edge(double mu, double temperature, double accuracy) {
  const double tail = thermal_tail(temperature, accuracy);
  return {mu + tail, mu + tuning::thermal_edge_end * tail};
}

Passband passband_by_inertia(Source<double>& source, const Target& target, double accuracy) {
  const Interval bounds = source.bounds();
  const double finest = std::max(tuning::least_relative_gap * bounds.magnitude(), target.temperature / 4);
  const Index count = target.mu ? inertia_at(source.band(), *target.mu).below : static_cast<Index>(target.states);
  const auto level = [&](Index k) {
    return bracket_eigenvalue(source.band(), std::clamp<Index>(k, 1, source.size()), bounds, finest);
  };
  Passband band{{count > 0 ? level(count).upper : bounds.lower, level(count + 1).lower}, bounds.lower, as_real(count)};
  if (target.temperature > 0) {
    const double mu = target.mu && count > 0 ? *target.mu : band.edge.upper + finest;
    band.edge = thermal_edge(mu, target.temperature, accuracy);
  }
  band.edge.upper = std::max(band.edge.upper, band.edge.lower + finest);
  return band;
}

/// The nodes of several Lanczos runs, each with the number of states that it stands for.
class Quadrature {
 public:
  Quadrature(const GridHamiltonian& grid, int runs, int steps) : bounds_(grid.bounds()), steps_(steps), runs_(runs) {
    constexpr double ghost = 1e-3;  // states: a node on its way across a gap has less
    for (int run = 0; run < runs; ++run) {
      const Tridiagonal found =
          lanczos<double>([&grid](const auto& x) { return grid.apply(x); }, grid.rows(), steps, 50 + run);
      const auto [energies, weights] = found.nodes_and_weights();
      for (Index k = 0; k < energies.size(); ++k) {
        const double states = weights[k] * as_real(grid.size());
        if (k == 0 || states > ghost) nodes_.emplace_back(energies[k], states / runs);
      }
    }
    std::ranges::sort(nodes_);
    bounds_.lower = nodes_[0].first;
  }

  [[nodiscard]] double lowest() const { return bounds_.lower; }

  /// The nodes of one run that a spectrum without gaps would have under `energy`, and the inverse of that.
  [[nodiscard]] double place(double energy) const {
    const double share = std::clamp((energy - bounds_.lower) / bounds_.width(), 0.0, 1.0);
    return 2 * std::asin(std::sqrt(share)) / std::numbers::pi * steps_;
  }
  [[nodiscard]] double energy_at(double place) const {
    const double angle = place / steps_ * std::numbers::pi / 2;
    return bounds_.lower + bounds_.width() * (angle < 1 ? square(std::sin(angle)) : angle * square(std::sin(1.0)));
  }

  [[nodiscard]] bool shows_gap(Interval between) const {
    return place(between.upper) - place(between.lower) > tuning::nodes_in_a_gap;
  }

  [[nodiscard]] double count(double mu, double temperature) const {
    double sum = 0;
    const Occupation occupation(mu, temperature);
    for (const auto& [energy, states] : nodes_) sum += states * occupation(energy);
    return sum;
  }

  /// How far a count may be off.
  [[nodiscard]] double doubt(double states) const { return tuning::confidence * std::sqrt(2 * (states + 1) / runs_); }

  [[nodiscard]] double level(double states, double temperature) const {
    const double mu = rising_root([&](double energy) { return count(energy, temperature) - states; },
                                  {bounds_.lower - tuning::thermal_reach * temperature, bounds_.upper});
    return std::max(mu, bounds_.lower);
  }

  /// The widest interval without a node that meets `range`.
  [[nodiscard]] Interval widest_gap(Interval range) const {
    Interval widest{range.upper, range.upper};
    for (std::size_t k = 1; k < nodes_.size(); ++k) {
      const Interval between{nodes_[k - 1].first, nodes_[k].first};
      if (between.upper > range.lower && between.lower <= range.upper && between.width() > widest.width())
        widest = between;
    }
    return widest;
  }

 private:
  Interval bounds_;
  int steps_, runs_;
  std::vector<std::pair<double, double>> nodes_;
};

Passband passband_from(const Quadrature& spectrum, const Target& target, double accuracy, int caution) {
  const double kt = target.temperature;
  const double doubt = spectrum.doubt(target.states) * std::max(1, caution);
  const double highest = std::max(target.mu.value_or(spectrum.level(target.states + doubt, kt)), spectrum.lowest());
  const double lowest = spectrum.energy_at(0) - (spectrum.energy_at(tuning::nodes_in_a_gap) - spectrum.lowest());

  if (caution == 0 && (target.mu || (target.states > doubt && target.states == std::round(target.states)))) {
    const Interval gap = spectrum.widest_gap({target.mu ? highest : spectrum.level(target.states - doubt, 0), highest});
    const double mu = target.mu.value_or(gap.middle());
    if (spectrum.shows_gap(gap) && thermal_edge(mu, kt, accuracy).upper < gap.upper && gap.contains(mu))
      return {gap, lowest, spectrum.count(gap.middle(), 0), true, true};
  }
  Interval edge = thermal_edge(highest, kt, accuracy);
  edge.lower = spectrum.energy_at(spectrum.place(edge.lower) + (target.mu ? 0 : caution + 0.5));
  edge.upper = std::max(edge.upper, spectrum.energy_at(spectrum.place(edge.lower) + tuning::nodes_in_a_gap));
  return {edge, lowest, spectrum.count(edge.middle(), 0), false, !target.mu && caution == 0};
}

/// The series of a smoothed step, erfc((energy - centre) / width) / 2, by Clenshaw's recurrence.
Apply<double> polynomial_filter(const GridHamiltonian& grid, const Passband& band, double stopped,
                                const Context& context) {
  const Interval range{std::max(band.lowest, grid.bounds().lower), grid.bounds().upper};
  const double centre = band.covered();
  const double width = tuning::filter_width * band.edge.width();
  // The coefficients fall like a Gaussian, whose width follows from that of the step in the angle of the argument.
  const double slope = std::sqrt((centre + 2 * width - range.lower) * range.width());
  const double bound = 2 * std::sqrt(std::log(1 / stopped)) * slope / width + 8;
  if (!(bound < tuning::longest_filter)) throw_too_stiff(grid);
  const RealVector series = chebyshev_fit([=](double energy) { return std::erfc((energy - centre) / width) / 2; },
                                          range, std::llround(bound));
  Index terms = series.size();
  for (double tail = 0; terms > 2 && (tail += square(series[terms - 1])) < square(stopped);) --terms;

  return [&grid, &context, range, series, terms](const Vectors<double>& x) {
    Vectors<double> next = series[terms - 1] * x;
    Vectors<double> after = Vectors<double>::Zero(x.rows(), x.cols());
    for (Index k = terms - 2; k >= 0; --k) {
      grid.update(after, next, {(k > 0 ? 4 : 2) / range.width(), range.middle(), -1, &x, series[k]});
      after.swap(next);
      context.report_if_alone(1 - as_real(k) / as_real(terms));
    }
    return next;
  };
}

/// The filter on a grid of twice the spacing if that gives the same, and else on this one.
Apply<double> filter_on_coarsest(const GridHamiltonian& grid, const Passband& band, double accuracy, double stopped,
                                 const Context& context) {
  Apply<double> fine = polynomial_filter(grid, band, stopped, context);
  const std::shared_ptr<const CoarseGrid> coarse =
      band.is_a_gap ? coarse_grid(grid, band.edge.lower, accuracy) : nullptr;
  if (!coarse) return fine;
  const Apply<double> cheap = filter_on_coarsest(coarse->hamiltonian(), band, accuracy / 2, stopped, context);
  const RowShare& rows = coarse->hamiltonian().rows();
  const Vectors<double> once = cheap(rows.random<double>(2, 3));
  const Vectors<double> twice = fine(coarse->expand(once));
  const double difference = grid.rows().norm(twice - coarse->expand(cheap(once)));
  if (!(difference < tuning::coarse_grid_share * accuracy * rows.norm(once))) return fine;
  return [coarse, cheap](const Vectors<double>& x) { return coarse->expand(cheap(coarse->contract(x))); };
}

}  // namespace

Passband find_passband(Source<double>& source, const Target& target, double accuracy, int caution, Context& context) {
  const Context::Stage stage(context, "gap");
  const GridHamiltonian& grid = *source.grid();
  if (grid.dimensions() == 1) return passband_by_inertia(source, target, accuracy);
  const int runs = target.mu || target.states > tuning::many_states ? 2 : 4;
  const double first_steps = tuning::first_quadrature_steps * std::sqrt(grid.bounds().width() / grid.kinetic_bound());
  for (int doublings = 0; std::ldexp(first_steps, doublings) < tuning::longest_quadrature; ++doublings) {
    const double steps = std::ldexp(first_steps, doublings);
    const Quadrature spectrum(grid, runs, static_cast<int>(steps));
    const Passband band = passband_from(spectrum, target, accuracy, caution);
    const double nodes = spectrum.place(band.edge.upper);
    if (band.is_a_gap || nodes > tuning::nodes_under_an_edge || 2 * steps >= tuning::longest_quadrature) return band;
    context.report(0);
  }
  throw_too_stiff(grid);
}

Apply<double> low_pass_filter(Source<double>& source, const Passband& band, double accuracy, const Context& context,
                              double stopped_share) {
  const GridHamiltonian& grid = *source.grid();
  constexpr double roughest = 0.02;  // which still leaves the passed states their weights
  const double for_noise = accuracy * std::sqrt(std::max(band.states, 1.0) / as_real(grid.size()));
  const double stopped = std::max({epsilon, for_noise, std::min(roughest, accuracy / stopped_share)});
  if (grid.dimensions() > 1) return filter_on_coarsest(grid, band, accuracy, stopped, context);
  const double centre = band.edge.middle();
  const double largest = std::max({grid.bounds().upper - centre, centre - grid.bounds().lower, band.edge.width()});
  return [&source, &context, centre, poles = sign_poles(band.edge.width() / 2, largest, stopped)](const auto& x) {
    return sum_over_poles(source.band(), {poles, centre}, x, context);
  };
}

}  // namespace rholet::detail

#include "algebra/eigen/gap.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "algebra/factor/sparse_pencil.hpp"
#include "algebra/matrix/band/band_counts.hpp"
#include "algebra/problem/slab_band.hpp"
#include "base/core/threads.hpp"

namespace rholet::detail {
namespace {

template <class AnyPencil>
std::array<Inertia, 2> inertia_at_both(const AnyPencil& pencil, std::array<double, 2> levels) {
  std::array<Inertia, 2> counts;
  parallel_for(
      2, [&](Index i) { counts[i] = inertia_at(pencil, levels[i]); }, pencil.size() < 2000 ? 2 : 1);
  return counts;
}

std::array<Inertia, 2> inertia_at_both(const SlabBand& band, std::array<double, 2> levels) {
  return {inertia_at(band, levels[0]), inertia_at(band, levels[1])};
}

template <class AnyPencil>
double energy_rounding(const AnyPencil& pencil, const Inertia& inertia) {
  return inertia.rounding / pencil.mean_overlap();
}

/// The counts at `centre` -+ `clearance`, which is widened until both are reliable.
struct Counts {
  Index below, above;
  double clearance;
};

template <class AnyPencil>
Counts counts_around(const AnyPencil& pencil, double centre, double clearance) {
  for (;;) {
    const auto [below, above] = inertia_at_both(pencil, {centre - clearance, centre + clearance});
    const double rounding = std::max(energy_rounding(pencil, below), energy_rounding(pencil, above));
    if (rounding <= clearance) return {below.below, above.below, clearance};
    // A pivot as small as the clearance makes rounding go as 1 / it, or in a block of pivots as its square.
    clearance = std::min(3 * std::sqrt(clearance * rounding), 100 * clearance);
  }
}

/// Where cut k of `count` falls in [0, 1]: a little off the even place, so that the round numbers of a symmetric
/// spectrum, where pivots vanish, are never tried.
double cut(int k, int count) { return 0.9873 * (k + 1) / (count + 1); }

std::vector<double> even_levels(Interval range, int count) {
  std::vector<double> levels(count);
  for (int k = 0; k < count; ++k) levels[k] = range.lower + cut(k, count) * range.width();
  return levels;
}

/// Adds points between `inner` and `outer`: geometric in the distance from `origin` while the scale is unknown.
void add_levels(double origin, double inner, double outer, int count, std::vector<double>& levels) {
  const double ratio = std::abs((inner - origin) / (outer - origin));
  const double reach = std::max(ratio, count == 1 ? 1e-4 : 1e-6);
  for (int k = 0; k < count; ++k) {
    levels.push_back(ratio > 0.25 / count ? inner + cut(k, count) * (outer - inner)
                                          : origin + std::pow(reach, cut(k, count)) * (outer - origin));
  }
}

}  // namespace

double Gap::level() const {
  if (std::isfinite(free.width())) return free.middle();
  const double edge = std::isfinite(free.lower) ? free.lower : free.upper;
  return edge + (std::isfinite(free.lower) ? 1 : -1) * (edge == 0 ? 1 : std::abs(edge) / 8);
}

Gap Gap::shifted_by(double shift) const {
  const auto moved = [shift](std::optional<double> edge) { return edge ? std::optional(*edge + shift) : edge; };
  return {states, {free.lower + shift, free.upper + shift}, moved(homo), moved(lumo)};
}

void Gap::merge(const Gap& other) {
  if (!homo) std::tie(homo, free.lower) = std::pair(other.homo, std::min(free.lower, other.free.lower));
  if (!lumo) std::tie(lumo, free.upper) = std::pair(other.lumo, std::max(free.upper, other.free.upper));
}

void throw_no_gap(const Target& target, double resolution) {
  const std::string place =
      target.mu ? fmt::format("at mu = {}", *target.mu) : fmt::format("above state {}", target.states);
  throw NoGap(fmt::format("there is no gap {} (none wider than {:.2g}), so the filling is not well defined; choose a "
                          "filling that ends at "
                          "a gap, or give a temperature",
                          place, resolution),
              resolution);
}

template <class AnyPencil>
std::optional<Index> reliable_count(const AnyPencil& pencil, double level, double accuracy) {
  const Inertia inertia = inertia_at(pencil, level);
  return energy_rounding(pencil, inertia) <= accuracy ? std::optional(inertia.below) : std::nullopt;
}

template <class AnyPencil>
std::optional<Gap> gap_by_inertia(const AnyPencil& pencil, const Target& target, Interval bounds, Context& context,
                                  const std::optional<Gap>& guess, double least_width) {
  const double scale = bounds.magnitude() > 0 ? bounds.magnitude() : 1;
  const double finest = tuning::least_relative_gap * scale;
  bounds = {bounds.lower - 2 * finest, bounds.upper + 3 * finest};
  const double mu = std::clamp(target.mu.value_or(0), bounds.lower, bounds.upper);
  // Eigenvalues lie within the clearance of `centre`. That shows no gap only if rounding did not widen the clearance.
  const auto closed = [&](const Counts& counts) -> std::optional<Gap> {
    if (counts.clearance == finest) throw_no_gap(target, 2 * finest);
    return {};
  };
  Index states = std::llround(target.states);
  double clearance = finest;
  if (target.mu) {
    const Counts counts = counts_around(pencil, mu, finest);
    if (counts.below != counts.above) return closed(counts);
    std::tie(states, clearance) = std::tie(counts.below, counts.clearance);
  }

  Interval homo = bounds;  // brackets of the two edges
  Interval lumo = bounds;
  const auto learn = [&](double level, Index below) {
    if (below < states) homo.lower = std::max(homo.lower, level);
    if (below >= states) homo.upper = std::min(homo.upper, level);
    if (below <= states) lumo.lower = std::max(lumo.lower, level);
    if (below > states) lumo.upper = std::min(lumo.upper, level);
  };
  const auto probe = [&](const std::vector<double>& levels) {
    const std::vector<Index> counts = counts_below(pencil, levels);
    for (std::size_t i = 0; i < levels.size(); ++i) learn(levels[i], counts[i]);
  };
  const int each = levels_at_once(pencil);
  if (target.mu) {
    learn(mu - clearance, states);
    learn(mu + clearance, states);
  }
  if (guess && std::isfinite(guess->free.width())) {
    // If the edges have hardly moved, these four levels bracket them closely enough at once.
    const auto [lower, upper] = guess->free;
    const double step = tuning::edge_accuracy * (upper - lower) / 7;
    probe({lower + step, upper - step, lower - 3 * step, upper + 3 * step});
  }
  if (states == 0 || states == pencil.size()) {
    const Interval edge =
        bracket_eigenvalue(pencil, std::max<Index>(states, 1), states == 0 ? lumo : homo, 100 * finest);
    if (states == 0) return Gap{0, {-infinity, edge.lower}, {}, edge.middle()};
    return Gap{states, {edge.upper, infinity}, edge.middle(), {}};
  }

  while (homo.upper >= lumo.lower) {
    const Interval both{homo.lower, lumo.upper};
    if (both.width() < least_width) return {};
    if (both.width() < 2 * finest) return closed(counts_around(pencil, both.middle(), finest));
    probe(even_levels(both, 2 * each));
    if (homo.upper == lumo.lower) probe({homo.upper - cut(0, 8) * both.width(), lumo.lower + cut(0, 8) * both.width()});
    if (homo.upper == lumo.lower) break;
    context.report(0);
  }
  for (;;) {
    const Interval free{homo.upper, lumo.lower};
    if (lumo.upper - homo.lower < least_width) return {};
    if (lumo.upper - homo.lower < 2 * finest) return closed(counts_around(pencil, free.middle(), finest));
    if (std::max(homo.width(), lumo.width()) <= tuning::edge_accuracy * free.width()) {
      const double accuracy = tuning::edge_accuracy * free.width();
      if (pencil.may_miscount(scale, free.width(), accuracy)) {
        for (const double share : {0.25, 0.75}) {
          if (reliable_count(pencil, free.lower + share * free.width(), accuracy) != states) return {};
        }
      }
      return Gap{states, free, homo.middle(), lumo.middle()};
    }
    std::vector<double> levels;
    add_levels(free.middle(), homo.upper, homo.lower, each, levels);
    add_levels(free.middle(), lumo.lower, lumo.upper, each, levels);
    probe(levels);
    context.report(0.5);
  }
}

template <class AnyPencil>
Interval bracket_eigenvalue(const AnyPencil& pencil, Index count, Interval bracket, double width) {
  while (bracket.width() > std::max(width, 8 * epsilon * bracket.magnitude())) {
    const std::vector<double> levels = even_levels(bracket, 2 * levels_at_once(pencil));
    const std::vector<Index> counts = counts_below(pencil, levels);
    const auto above = std::ranges::find_if(counts, [count](Index below) { return below >= count; }) - counts.begin();
    if (above > 0) bracket.lower = levels[above - 1];
    if (above < std::ssize(levels)) bracket.upper = levels[above];
  }
  return bracket;
}

#define RHOLET_INSTANTIATE(AnyPencil)                                                             \
  template std::optional<Index> reliable_count(const AnyPencil&, double, double);                 \
  template std::optional<Gap> gap_by_inertia(const AnyPencil&, const Target&, Interval, Context&, \
                                             const std::optional<Gap>&, double);                  \
  template Interval bracket_eigenvalue(const AnyPencil&, Index, Interval, double);
RHOLET_INSTANTIATE(BandPencil<double>)
RHOLET_INSTANTIATE(BandPencil<Complex>)
RHOLET_INSTANTIATE(SlabBand)
RHOLET_INSTANTIATE(SparsePencil<double>)
RHOLET_INSTANTIATE(SparsePencil<Complex>)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail

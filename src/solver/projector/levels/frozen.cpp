#include "solver/projector/levels/frozen.hpp"

#include "algebra/factor/sparse_pencil.hpp"
#include "algebra/matrix/band/band_counts.hpp"

namespace rholet::detail {

namespace tuning {
/// The levels next to the gap are found to about kT, or to this share of the gap if that is more.
constexpr double finest_tail = 3e-3;
/// Gauss's rule for exp(-|level| / kT) needs this many times the root of (spectrum^2 / (gap kT)) steps.
constexpr double tail_steps = 2.2;
/// A longer run would cost as much as the solve.
constexpr double longest_tail_run = 600;
/// Truncation moves the edges by less than half of what it takes from a row.
constexpr double tail_truncation = 2;
}  // namespace tuning

bool Freezing::is_possible(Interval bounds) const {
  return clearance_ < bounds.width() / 8 && (target_.mu || target_.states == std::round(target_.states));
}

bool Freezing::holds_in(const Gap& gap) const {
  return gap.states > 0 && gap.room_around(target_.mu) > 2 * clearance_ * (1 + 2 * tuning::edge_accuracy);
}

double Freezing::resolution(const Gap& gap) const {
  return std::max(target_.temperature, tuning::finest_tail * gap.free.width());
}

double Freezing::row_allowance(const Gap& gap) const { return tuning::tail_truncation * resolution(gap); }

void Freezing::thaw(Outcome& outcome, const std::function<Levels()>& find_levels) const {
  outcome.error += share::frozen_occupations * tolerance_;
  outcome.entropy = 0;
  const double level = outcome.level();
  // Gaussian tails fall so fast that they balance in the middle of the gap.
  if (target_.mu || std::isinf(outcome.width(0)) || target_.smearing != Smearing::fermi) return;
  const Levels levels = find_levels();
  Interval edges{-infinity, infinity};
  for (const auto& [energy, states] : levels) {
    if (energy < level) edges.lower = std::max(edges.lower, energy);
    if (energy > level) edges.upper = std::min(edges.upper, energy);
  }
  if (std::isinf(edges.width())) return;

  // The holes are N_v exp((homo - mu) / kT), and the particles N_c exp((mu - lumo) / kT). An edge has at least one
  // state.
  const double kt = target_.temperature;
  double valence = 0;
  double conduction = 0;
  for (const auto& [energy, states] : levels) {
    if (energy < level) valence += states * std::exp((energy - edges.lower) / kt);
    if (energy > level) conduction += states * std::exp((edges.upper - energy) / kt);
  }
  outcome.mu = edges.middle() + kt / 2 * std::log(std::max(valence, 1.0) / std::max(conduction, 1.0));
  const Occupation occupation(target_, outcome.mu);
  for (const auto& [energy, states] : levels) *outcome.entropy += states * occupation.entropy(energy);
}

template <class Scalar>
auto Freezing::levels_by_quadrature(const Apply<Scalar>& hamiltonian, const RowShare& rows, const Gap& gap,
                                    Interval spectrum) const -> Levels {
  const double level = gap.level();
  const double steps = tuning::tail_steps * std::sqrt((level - spectrum.lower) * (spectrum.upper - level) /
                                                      (gap.free.width() * resolution(gap)));
  if (!(steps < tuning::longest_tail_run)) return {};
  const Tridiagonal run = lanczos(hamiltonian, rows, static_cast<int>(steps) + 2);
  const auto [nodes, weights] = run.nodes_and_weights();
  const Interval free = run.neighbours_of(level);  // a Ritz value may stray into the gap
  Levels levels;
  for (Index k = 0; k < nodes.size() && std::isfinite(free.width()); ++k) {
    levels.emplace_back(nodes[k] < level ? std::min(nodes[k], free.lower) : std::max(nodes[k], free.upper),
                        as_real(rows.size()) * weights[k]);
  }
  return levels;
}

template <class AnyPencil>
auto Freezing::levels_by_inertia(const AnyPencil& pencil, const Gap& gap) const -> Levels {
  const double step = resolution(gap);
  const double reach = tuning::edge_accuracy * gap.free.width();
  const Interval homo = bracket_eigenvalue(pencil, gap.states, {gap.free.lower - reach, gap.free.lower}, step);
  const Interval lumo = bracket_eigenvalue(pencil, gap.states + 1, {gap.free.upper, gap.free.upper + reach}, step);
  Levels levels;
  for (const auto& [edge, side] : {std::pair(homo, -1.0), std::pair(lumo, 1.0)}) {
    // Shells that widen away from the edge, out to where a state weighs e^-7.
    std::vector<double> borders;
    for (const double depth : {0.0, 1.5, 3.5, 7.0})
      borders.push_back(edge.middle() + side * (edge.width() / 2 + depth * step));
    const std::vector<Index> counts = counts_below(pencil, borders);
    for (std::size_t k = 0; k < borders.size(); ++k) {
      levels.emplace_back(k > 0 ? (borders[k] + borders[k - 1]) / 2 : edge.middle(),
                          as_real(std::abs(counts[k] - (k > 0 ? counts[k - 1] : gap.states))));
    }
  }
  return levels;
}

template <class AnyPencil>
std::optional<Gap> Freezing::gap_by_counts(const AnyPencil& pencil, Interval bounds, const std::optional<Gap>& guess,
                                           Context& context) const {
  if (!is_possible(bounds)) return {};
  if (target_.mu) {
    const std::vector<Index> counts = counts_below(pencil, {*target_.mu - clearance_, *target_.mu + clearance_});
    if (counts[0] != counts[1]) return {};
  }
  try {
    const auto gap = gap_by_inertia(pencil, target_, bounds, context, guess, 2 * clearance_);
    return gap && holds_in(*gap) ? gap : std::nullopt;
  } catch (const NoGap&) {
    return {};  // the temperature is what defines this filling
  }
}

#define RHOLET_INSTANTIATE(AnyPencil)                                                                                  \
  template Levels Freezing::levels_by_inertia(const AnyPencil&, const Gap&) const;                                     \
  template std::optional<Gap> Freezing::gap_by_counts(const AnyPencil&, Interval, const std::optional<Gap>&, Context&) \
      const;
RHOLET_INSTANTIATE(BandPencil<double>)
RHOLET_INSTANTIATE(BandPencil<Complex>)
RHOLET_INSTANTIATE(SparsePencil<double>)
RHOLET_INSTANTIATE(SparsePencil<Complex>)
#undef RHOLET_INSTANTIATE
template Levels Freezing::levels_by_quadrature(const Apply<double>&, const RowShare&, const Gap&, Interval) const;
template Levels Freezing::levels_by_quadrature(const Apply<Complex>&, const RowShare&, const Gap&, Interval) const;

}  // namespace rholet::detail

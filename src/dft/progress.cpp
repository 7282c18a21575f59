#include "dft/progress.hpp"

#include <algorithm>
#include <utility>

namespace rholet::detail::dft {

namespace tuning {
/// A cycle's states have this share of the best residual so far as their error.
constexpr double residual_share = 0.05;
/// But they need no less than this share of the goal.
constexpr double goal_share = 0.35;
/// States that step are never taken to be nearer than this share of it, however small a change is by chance.
constexpr double stepping_goal_share = 0.1;
/// Their basis may take this share of the goal, however large the changes still are.
constexpr double basis_goal_share = 0.7;
/// The error is taken to fall by a factor in this range in each cycle, whatever the last ones showed.
constexpr Interval convergence_rates{0.5, 0.9};
/// The forces are computed once the density is within this factor of its goal, as their change is their error.
constexpr double force_watch = 4;
/// The same for states that step, whose forces settle after their density.
constexpr double stepping_force_watch = 1.5;
/// A net force that changes by less than this share in a cycle is the grid's, and no cycle will remove it.
constexpr double settled_net_force = 0.02;
/// An iteration has stalled after this many cycles without a gain of a percent.
constexpr Index patience = 40;
/// In hartree: a minimiser has also gained once its energy has fallen this far. An open shell may turn slowly towards
/// its best direction, and its density then changes more in each step than it did on the saddle.
constexpr double energy_gain = 1e-5;
/// From this change of the density on, the levels are good to about 0.02 hartree.
constexpr double rough_change = 0.02;
}  // namespace tuning

namespace {

/// The sum of the changes to come. One step can be short by chance, so the one before counts too.
double remainder_of(const std::vector<double>& changes, double rate) {
  const double before = changes.size() > 1 ? square(rate) * changes[changes.size() - 2] : 0;
  return std::max(changes.back(), before) * rate / (1 - rate);
}

}  // namespace

double IterationProgress::rate() const {
  constexpr std::size_t span = 3;
  const std::vector<double>& changes = density_changes_;
  const std::size_t steps = std::min(span, changes.size() - 1);
  const double seen =
      steps > 0 ? std::pow(changes.back() / changes[changes.size() - 1 - steps], 1 / as_real(steps)) : 0;
  return std::clamp(std::isnan(seen) ? 0 : seen, tuning::convergence_rates.lower, tuning::convergence_rates.upper);
}

void IterationProgress::add_cycle(double change, double energy, double noise, bool is_resolved) {
  is_resolved_ = is_resolved;
  ++cycles_;
  if (change < 0.99 * closeness_ || density_changes_.empty())
    std::tie(closeness_, last_gain_) = std::pair(change, cycles_);
  if (scheme_ == Scheme::minimising && energy < lowest_energy_ - tuning::energy_gain)
    std::tie(lowest_energy_, last_gain_) = std::pair(energy, cycles_);
  density_changes_.push_back(change);
  state_.has_stalled = cycles_ - last_gain_ >= tuning::patience;
  // In mixing a change is the error itself. Else it is a step, and the error is the sum of those to come.
  state_.density_error = scheme_ == Scheme::mixing ? change + noise : remainder_of(density_changes_, rate());
}

void IterationProgress::add_forces(const Forces& forces) {
  // Missing tails pull many atoms one way, which their sum shows even while each force hardly changes.
  bool is_balanced = true;
  if (forces.size() > 0 && forces_.size() > 0) {
    const Forces changes = forces - forces_;
    force_changes_.push_back(changes.lpNorm<Eigen::Infinity>());
    const double net = forces.rowwise().sum().lpNorm<Eigen::Infinity>();
    is_balanced = scheme_ != Scheme::stepping || net <= goal_.net_force * std::sqrt(as_real(forces.cols())) ||
                  changes.rowwise().sum().lpNorm<Eigen::Infinity>() < tuning::settled_net_force * net;
  } else {
    force_changes_.clear();
  }
  forces_ = forces;
  state_.force_error = force_changes_.empty() ? std::nullopt : std::optional(remainder_of(force_changes_, rate()));
  state_.is_reached = is_resolved_ && is_balanced && state_.density_error <= goal_.density &&
                      state_.force_error.value_or(infinity) <= goal_.force;
}

double IterationProgress::room_for_the_basis() const {
  return std::max(std::sqrt(square(goal_.with_basis) - square(state_.density_error)),
                  tuning::basis_goal_share * goal_.with_basis);
}

// The forces are taken to lack as much for each error of the density as they changed for each of its changes.
void IterationProgress::add_probe(double density_error) {
  const double by_changes = std::exchange(state_.density_error, std::hypot(state_.density_error, density_error));
  if (state_.force_error && by_changes > 0) *state_.force_error *= state_.density_error / by_changes;
  state_.is_reached = state_.density_error <= goal_.with_basis;
}

void IterationProgress::begin_anew() {
  density_changes_.clear();
  add_forces({});
  state_.is_reached = false;
}

double IterationProgress::needed_accuracy() const {
  if (scheme_ == Scheme::stepping) return std::max(tuning::stepping_goal_share * goal_.density, closeness_);
  return std::max(tuning::goal_share * goal_.density, tuning::residual_share * closeness_);
}

bool IterationProgress::is_roughly_known() const { return closeness_ < tuning::rough_change; }

bool IterationProgress::needs_forces() const {
  const double watch = scheme_ == Scheme::stepping ? tuning::stepping_force_watch : tuning::force_watch;
  return is_last() || state_.density_error <= (std::isfinite(goal_.force) ? watch : 1) * goal_.density;
}

// The first cycles say little of the rate, so it is their mean with a usual one. The forces take about two cycles more.
double IterationProgress::cycles_left() const {
  constexpr double usual_cycles = 6;
  const double gained =
      std::log(density_changes_.front() / closeness_) - usual_cycles * std::log(tuning::convergence_rates.lower);
  const double for_each_cycle = gained / (as_real(density_changes_.size()) - 1 + usual_cycles);
  constexpr double force_margin = 4;
  // An iteration that began anew looks close to its end until it has felt its new equations.
  const double since_start = as_real(density_changes_.size());
  return std::max(since_start < as_real(cycles_) ? std::max(1.0, usual_cycles - since_start) : 0,
                  std::log(force_margin * closeness_ / goal_.density) / for_each_cycle);
}

}  // namespace rholet::detail::dft

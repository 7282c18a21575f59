#include "solver/coordinates/local_coordinates.hpp"

#include "algebra/eigen/empty_states.hpp"
#include "base/core/sampling.hpp"
#include "solver/projector/levels/occupation.hpp"

namespace rholet::detail {

namespace tuning {
/// What the filter leaves of the stopped states, over the leak that is allowed.
constexpr double stopband_share = 0.2;
/// The measured error of P over the leak is about this times the root of the kinetic term over the gap.
constexpr double leak_gain = 0.3;
/// But it is at least this.
constexpr double least_leak_gain = 2;
/// The leak is an estimate, and a state on the filter's edge counts only half in it.
constexpr double leak_margin = 2;
/// A warm start keeps the passband while the potential has moved by less than this share of its edge.
constexpr double passband_drift = 0.1;
/// `auto` avoids the basis if a wall makes the spectrum this many times as wide as the kinetic term does.
constexpr double local_basis_wall = 100;
/// A saved P shortens the filter if it holds all but this share of the filled states' norm.
constexpr double largest_saved_turn = 0.05;
/// What the filter costs for each point and digit, as measured on lattices of wells.
constexpr double filter_cost = 3e5;
}  // namespace tuning

namespace {

/// The leak that the basis may have, for an error of P within `tolerance`. What leaks from a sharp box has a high
/// energy, and so turns the states inside the basis too.
double allowed_leak(const GridHamiltonian& grid, const Passband& band, double temperature, double tolerance) {
  const double width = temperature > 0 && !band.is_a_gap ? 4 * temperature : band.edge.width();
  const double stiffness = grid.kinetic_bound() / width;
  const double gain = std::max(tuning::least_leak_gain, tuning::leak_gain * std::sqrt(stiffness));
  return std::max(share::dropped_coordinates * tolerance / gain, tuning::least_aim);
}

/// After a saved P, a random vector has few of the empty states left for the filter to stop.
Apply<double> filter_for(const Job<double>& job, const Passband& band, double accuracy) {
  Apply<double> whole = low_pass_filter(job.source, band, accuracy, job.context);
  const auto saved = job.memory.states.get<SavedProjector<double>>();
  if (!saved || job.target.temperature > 0) return whole;
  const Vectors<double> filled = whole(random_vectors<double>(job.source.size(), tuning::residual_probes, 31));
  const auto project = [saved](const Vectors<double>& x) { return saved->matrix->apply(x); };
  const double turn = (filled - project(filled)).norm() / filled.norm();
  if (!(turn < tuning::largest_saved_turn)) return whole;
  return [project, rest = low_pass_filter(job.source, band, accuracy, job.context, 2 * turn)](
             const Vectors<double>& x) { return rest(project(x)); };
}

}  // namespace

bool takes_local_basis(const DensityOptions& options, const GridHamiltonian* grid) {
  return options.basis == Basis::local ||
         (options.basis == Basis::automatic && options.rough && options.wavelet == 0 &&
          options.format == Format::blocks && grid != nullptr && grid->dimensions() > 1 &&
          grid->bounds().width() < tuning::local_basis_wall * grid->kinetic_bound());
}

double local_basis_cost(const GridHamiltonian& grid, double tolerance) {
  return tuning::filter_cost * std::log10(1 / tolerance) * as_real(grid.size()) *
         std::sqrt(grid.bounds().width() / grid.kinetic_bound());
}

Prior LocalCoordinates::adapt(const ProjectorRequest& request) {
  const Target& target = job_.target;
  const auto earlier = job_.memory.states.get<LocalMemory>();
  const auto filling = [](const Target& of) { return std::tie(of.mu, of.states, of.temperature); };
  const double drift = earlier && filling(earlier->target) == filling(target)
                           ? potential_drift(grid_.problem(), earlier->problem)
                           : infinity;
  const bool is_near = earlier && drift < tuning::passband_drift * earlier->band.edge.width() &&
                       (target.temperature == 0 || earlier->band.is_a_gap);
  Passband band =
      is_near ? earlier->band : find_passband(job_.source, target, request.tolerance, job_.attempt, job_.context);
  if (is_near) band = {band.edge, band.lowest - drift, band.states, band.is_a_gap, band.is_a_guess || drift > 0};
  const double accuracy = allowed_leak(grid_, band, target.temperature, request.tolerance);

  if (is_near && earlier->accuracy + drift / band.edge.width() <= accuracy &&
      earlier->accuracy > accuracy / tuning::warm_basis_range) {
    std::tie(local_, drift_) = std::tie(earlier, drift);
  } else {
    const Apply<double> filter = filter_for(job_, band, tuning::stopband_share * accuracy);
    const auto states = target.mu ? std::nullopt : std::optional(target.states);
    local_ = std::make_shared<const LocalMemory>(LocalMemory{
        grid_.problem(), target, band, contract_to_boxes(grid_, filter, accuracy, states, job_.context), accuracy});
  }
  if (!target.mu && as_real(basis()->size()) < target.states) throw GapNotConfirmed({0, band.edge});

  Prior prior = request.prior;
  if (band.is_a_gap && !prior.gap && target.temperature == 0)
    prior.gap = {std::llround(target.mu ? std::max(local_->contraction.states, 1.0) : target.states), band.edge,
                 band.edge.lower, band.edge.upper};
  return prior;
}

Projected<double> LocalCoordinates::project(const ProjectorRequest& request) {
  Projected<double> projected{{basis()->project(grid_, job_.context), {}, basis()->rows()}, request};
  projected.request.tolerance *= share::in_kept_basis;
  return projected;
}

Gap LocalCoordinates::true_gap(const Gap& in_basis, const EngineResult<double>& result, const Prior& prior) const {
  if (prior.gap_is_exact || in_basis.states == grid_.size()) return in_basis;
  if (grid_.dimensions() == 1) {
    if (const auto gap = gap_by_inertia(job_.source.band(), {job_.target.mu, as_real(in_basis.states)}, grid_.bounds(),
                                        job_.context);
        gap && gap->states == in_basis.states)
      return *gap;
  }
  Gap gap = in_basis;
  const double top = gap.states > 0 ? gap.free.lower : grid_.bounds().lower;
  const double level = job_.target.mu.value_or(top);
  const auto filled = basis()->squared_on_grid([&](const auto& x) { return result.matrices.density->apply(x); });
  for (double width = std::min(local_->band.edge.width(), gap.free.width());; width = gap.free.upper - top) {
    const EmptyStates empty(grid_, filled, {grid_.bounds().lower, level}, EmptyScales::of_wells(grid_, level, width));
    const double lowest = empty.lowest({}, job_.context).energy;
    if (lowest <= level) throw GapNotConfirmed(gap);
    gap.lumo = gap.free.upper = std::min(lowest, gap.lumo.value_or(infinity));
    if (gap.free.upper - top > width / 2) return gap;
  }
}

void LocalCoordinates::require_coverage(const Outcome& outcome) const {
  const double kt = job_.target.temperature;
  const Gap gap = outcome.gap.value_or(Gap{0, local_->band.edge});
  const double highest = outcome.gap ? gap.free.lower : outcome.mu + thermal_tail(kt, job_.aim);
  const bool is_cold =
      kt == 0 || !outcome.gap ||
      gap.room_around(job_.target.mu) > 2 * thermal_clearance(job_.target, grid_.size(), job_.options.tolerance);
  if (basis()->size() < grid_.size() && (highest > local_->band.covered() || !is_cold)) throw GapNotConfirmed(gap);
}

Solution<double> LocalCoordinates::expand(const Projected<double>& projected, const EngineResult<double>& result) {
  Solution<double> solution{
      .outcome = result.outcome, .density = {}, .basis = Basis::local, .reduced_size = basis()->size()};
  Outcome& outcome = solution.outcome;
  if (outcome.gap) {
    outcome.gap = true_gap(*outcome.gap, result, projected.request.prior);
    outcome.mu = job_.target.mu.value_or(outcome.gap->level());
  }
  require_coverage(outcome);
  const Context::Stage stage(job_.context, "way back");
  solution.density = basis()->density_of(result.near, job_.context.team());

  // A leak d raises the energy by at most d^2 times the width of the spectrum, and that over the gap bounds the square
  // of the turn. Only the last stage can show that the error is less.
  const double width = outcome.width(job_.target.temperature);
  const double leak =
      tuning::leak_margin * (local_->contraction.leak + outcome.norm * drift_ / local_->band.edge.width());
  const double rise = square(leak) * grid_.bounds().width();
  const double turn = outcome.norm > 0 ? std::sqrt(2 * (square(leak) + rise / width)) / outcome.norm : 0;
  outcome.error = density_sensitivity(solution.density, grid_.rows()) * std::hypot(outcome.error, turn);
  outcome.energy_bound.fixed += rise * (outcome.gap ? 1 : 1 + (std::abs(outcome.mu) + width) / job_.target.temperature);
  if (!outcome.gap && basis()->size() < grid_.size()) {  // of the faintly filled states that the filter has stopped
    outcome.entropy_error +=
        local_->contraction.states * std::abs(Occupation(job_.target, outcome.mu).entropy(local_->band.covered()));
  }
  outcome.spectrum = {std::max(grid_.bounds().lower, std::min(outcome.spectrum.lower, local_->band.lowest)),
                      grid_.bounds().upper};

  const double allowance = share::writing_out * job_.aim * outcome.norm;
  const double mean_energy = std::abs(outcome.band_energy) / std::max(grid_.rows().sum(solution.density), 1.0);
  solution.matrices = {expanded_store(result.matrices.density, basis(), allowance),
                       expanded_store(result.matrices.energy, basis(), allowance * mean_energy)};
  solution.writing_error = job_.options.density_matrix ? share::writing_out * job_.aim : 0;
  solution.cost = local_basis_cost(grid_, job_.aim);
  solution.memory.states.keep(local_);
  solution.memory.states.keep(job_.memory.states.get<SavedProjector<double>>());  // for a tighter attempt
  return solution;
}

}  // namespace rholet::detail

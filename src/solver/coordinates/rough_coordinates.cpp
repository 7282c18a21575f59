#include "solver/coordinates/rough_coordinates.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "algebra/eigen/empty_states.hpp"
#include "solver/projector/levels/occupation.hpp"

namespace rholet::detail {

namespace tuning {
/// The weights from a pass hold for errors this much smaller than its own.
constexpr double gain_per_pass = 1e-3;
/// The first pass aims at this multiple of the final error.
constexpr double first_pass_factor = 50;
/// A finer one costs as much as the last.
constexpr double finest_first_pass = 1e-3;
/// A cruder one can close the gap.
constexpr double crudest_first_pass = 2e-2;
/// A later crude pass stays this far above the final error.
constexpr double later_pass_factor = 30;
/// Its recursion stays this far above it.
constexpr double crude_recursion_factor = 5;
/// The filled band is taken to span at least this share of a grid's spectrum.
constexpr double least_filled_share = 1e-4;
/// Down to this error a chain goes without crude passes, which would then be a third of its time.
constexpr double finest_seed = 1e-6;
/// Its leak is then about this times the seed's weight that is dropped.
constexpr double seed_calibration = 2.8;
/// A pass is crude if its leak is this many times the tolerance: second-order terms then swell the estimate.
constexpr double crude_leak = 10;
/// After this many enlargements every coordinate is kept.
constexpr int most_enlargements = 4;
/// Without inertia, this many that open no gap end the search.
constexpr int gapless_enlargements = 2;
/// At a temperature the leak misses faintly filled states that were dropped whole; 6 times was the worst seen.
constexpr double thermal_leak_margin = 10;
}  // namespace tuning

double RoughCoordinates::expected_share() const {
  return grid_.rows().team().sum(as_real(std::ranges::count(needed_for(share::dropped_coordinates * job_.aim), 1))) /
         as_real(grid_.size());
}

double RoughCoordinates::overlap_gain(const Prior& prior) const {
  const double largest = Interval{grid_.bounds().lower, rough_.level}.magnitude();
  if (job_.target.temperature > 0) return 1 + largest / job_.target.temperature;
  return prior.gap ? 1 + largest / prior.gap->free.width() : 1 / tuning::finest_first_pass;
}

void RoughCoordinates::select(std::vector<char> kept, const Prior& prior) {
  const Context::Stage stage(job_.context, "rough projector");
  const auto before = rough_.transform;
  while (!fixed_depth_) {
    auto narrower = rough_.transform->narrowed(kept);
    if (!narrower) break;
    rough_.transform = std::move(narrower);
  }
  for (Index j = 0; rough_.transform != before && j < grid_.rows().own(); ++j) {
    if (rough_.transform->is_coarse(j)) rough_.weights.squares[j] = rough_.weights.bound[j] = kept[j] = 1;
  }
  const RealVector none;
  const double trim =
      share::trimmed_tails * std::min(rough_.accuracy, tuning::crudest_first_pass) / overlap_gain(prior);
  const auto arrange = [&] {
    rough_.kept_basis = std::make_shared<KeptBasis>(grid_, rough_.transform, kept,
                                                    job_.options.rough ? rough_.weights.squares : none, trim);
  };
  // Both are mostly serial. A gap that is known exactly fixes the level for every pass.
  grid_.rows().invoke(arrange, [&] {
    if (!green_ && job_.options.rough && prior.gap_is_exact && prior.gap_width())
      green_ = leak_resolvent(grid_, prior.gap->level());
  });
}

/// Seeds again for twice the kinetic energy, which binds more of the phase plane.
void RoughCoordinates::enlarge(const Prior& prior) {
  ++enlargements_;
  const double more = std::pow(2.0, enlargements_ * grid_.dimensions() / 2.0);
  const double states = more * std::max({rough_.states, classical_states(grid_, rough_.level), 1.0});
  const Weights seed =
      seed_weights(grid_, *rough_.transform, std::max(rough_.level, classical_level(grid_, states)), job_.context);
  rough_.weights.squares = rough_.weights.squares.cwiseMax(seed.squares);
  for (Index j = 0; j < grid_.rows().own(); ++j) {
    if (seed.bound[j] != 0 || enlargements_ > tuning::most_enlargements) rough_.weights.bound[j] = 1;
  }
  rough_.accuracy /= 4;
  select(needed_for(rough_.accuracy), prior);
}

Prior RoughCoordinates::crude_pass(ProjectorRequest request) {
  // A state of occupation f errs by f times its rise in energy. At twice the temperature it weighs f, not f^2.
  request.target.temperature *= 2;
  request.split.reset();
  request.recursion = Recursion::sp2;
  request.is_crude = true;
  Prior& prior = request.prior;
  for (int gapless = 0;; enlarge(prior)) {
    const bool whole = rough_.kept_basis->size() == grid_.size();
    if (!whole && as_real(rough_.kept_basis->size()) <= rough_.states + 0.5) continue;
    // The kept basis may have closed the gap. If larger ones do not open it, and inertia did not see it, it is shut.
    const auto is_final = [&] { return whole || (!prior.gap_is_exact && ++gapless > tuning::gapless_enlargements); };
    try {
      const Projected<double> projected = project(request);
      const EngineResult<double> result = job_.engine({projected.pencil, projected.request}, job_.context);
      const bool complete = std::isfinite(measure_leak(result, prior, nullptr).error);
      if (!prior.gap_is_exact) prior.gap = complete ? result.outcome.gap : std::nullopt;
      if (!complete) continue;
      if (!result.outcome.gap && result.outcome.norm > 0) prior.norm = result.outcome.norm;
      return prior;
    } catch (const NoGap&) {
      if (is_final()) throw;
    } catch (const GapNotConfirmed&) {
      if (is_final()) throw;
    }
  }
}

Prior RoughCoordinates::sharpen_weights(ProjectorRequest request, double accuracy) {
  while (job_.options.rough &&
         (!rough_.kept_basis || accuracy < tuning::gain_per_pass * rough_.accuracy * (1 - 1e-9))) {
    rough_.accuracy =
        rough_.kept_basis
            ? std::max(tuning::gain_per_pass * rough_.accuracy, tuning::later_pass_factor * accuracy)
            : std::clamp(tuning::first_pass_factor * accuracy, tuning::finest_first_pass, tuning::crudest_first_pass);
    select(needed_for(rough_.accuracy), request.prior);
    request.tolerance = std::max(rough_.accuracy / 4, tuning::crude_recursion_factor * accuracy) / share::in_kept_basis;
    request.energy_tolerance = infinity;
    request.prior = crude_pass(request);
  }
  return request.prior;
}

Prior RoughCoordinates::adapt(const ProjectorRequest& request) {
  const double accuracy = share::dropped_coordinates * request.tolerance;
  const auto earlier = rough_.kept_basis;
  // On one axis the seed is nearly as sharp as a crude pass would make it, and the inertia has counted the states.
  const bool seed_serves = !earlier && job_.attempt == 0 && job_.options.rough && request.prior.gap_is_exact &&
                           grid_.dimensions() == 1 && rough_.basis == Basis::coiflet && accuracy >= tuning::finest_seed;
  if (seed_serves)
    rough_.calibration =
        tuning::seed_calibration * std::sqrt(rough_.states / (grid_.rows().sum(rough_.weights.squares) + 1e-300));
  Prior prior = seed_serves ? request.prior : sharpen_weights(request, accuracy);
  // A kept basis that served a somewhat tighter tolerance is kept, and with it a frozen core.
  const bool serves = earlier && earlier == rough_.kept_basis && !job_.memory.last_attempt &&
                      Interval{accuracy / tuning::warm_basis_range, accuracy * (1 + 1e-9)}.contains(rough_.accuracy);
  if (serves) return prior;
  rough_.accuracy = accuracy;
  std::vector<char> kept = needed_for(accuracy);
  if (earlier && job_.memory.last_attempt) {  // a retry only adds
    for (const Index j : earlier->coordinates()) kept[j] = 1;
  }
  select(std::move(kept), prior);
  return prior;
}

Projected<double> RoughCoordinates::project(const ProjectorRequest& request) {
  Context& context = job_.context;
  const KeptBasis& kept_basis = *rough_.kept_basis;
  // H, three iterates and their product's scratch are at least as large as the overlaps, in practice.
  constexpr double bytes_for_each_point = 300;  // the probes and the weights
  context.require_memory(2 * sizeof(double) * kept_basis.overlapping_entries() / context.team().size +
                             bytes_for_each_point * as_real(grid_.size()) / grid_.rows().team().size,
                         fmt::format("the recursion in {} coordinates", kept_basis.size()),
                         "loosen the tolerance, use a shorter wavelet or a coarser grid, or try the method subspace");
  const double tolerance = share::in_kept_basis * request.tolerance;
  const double kt = job_.target.temperature;
  const double gap = kt > 0 ? 4 * kt : request.prior.gap_width().value_or(0);
  const double allowance =
      job_.options.format == Format::psvd ? 0 : share::assembly * tolerance * std::sqrt(rough_.states) * gap;
  const auto hamiltonian = kept_basis.project(grid_, allowance, context);

  Projected<double> projected{{hamiltonian.matrix, {}, kept_basis.rows()}, request, hamiltonian.error};
  projected.request.tolerance = share::kept_basis_recursion * tolerance;
  Prior& prior = projected.request.prior;
  const double slack = hamiltonian.error + tuning::least_relative_gap * prior.bounds.width();
  prior.bounds = {prior.bounds.lower - slack, prior.bounds.upper + slack};
  // The gap is a part of the filled band, and not of a spectrum that the fine grid has stretched.
  if (!prior.expected_gap)
    prior.expected_gap = tuning::expected_relative_gap *
                         std::max(rough_.level - prior.bounds.lower, tuning::least_filled_share * prior.bounds.width());
  return projected;
}

auto RoughCoordinates::measure_leak(const EngineResult<double>& result, const Prior& prior, const RealVector* density)
    -> Leak {
  const Outcome& outcome = result.outcome;
  const KeptBasis& kept_basis = *rough_.kept_basis;
  const double kt = job_.target.temperature;
  rough_.level = outcome.gap ? outcome.gap->level() : outcome.mu + tuning::thermal_reach * kt;
  rough_.states = std::max(square(outcome.norm), tuning::least_states);
  if (kept_basis.size() == grid_.size()) return {};

  const double gap = outcome.width(kt);
  const bool keeps_level = prior.gap_is_exact && prior.gap_width() && outcome.level() == prior.gap->level();
  const RoughSolution solution{kept_basis,
                               [&](const Vectors<double>& x) { return result.matrices.density->apply(x); },
                               outcome.norm,
                               std::isinf(gap) ? outcome.mu : outcome.level(),
                               std::isfinite(gap) ? gap : tuning::finest_first_pass * grid_.bounds().width(),
                               !outcome.gap,
                               keeps_level ? green_ : nullptr};
  Leak leak;
  if (outcome.gap && !prior.gap_is_exact) {
    // Projection raises eigenvalues, so the basis can push a whole state over the level, where no residual shows it.
    const double level = std::max(solution.level, job_.target.mu.value_or(-infinity));
    const EmptyStates::Lowest lowest =
        EmptyStates(grid_, kept_basis.squared_on_grid(solution.apply), {grid_.bounds().lower, level},
                    EmptyScales::of_wells(grid_, level, solution.width))
            .lowest({}, job_.context);
    if (lowest.energy <= level) {
      Vectors<double> lost = lowest.vectors.leftCols(1);
      rough_.transform->forward(lost);
      const Weights own{lost.array().square(), rough_.weights.bound};
      const double droppable = std::min(rough_.accuracy, tuning::crudest_first_pass / 2) * std::pow(0.1, enlargements_);
      rough_.weights.bound = heavier_than(own, weight_threshold(own, droppable, grid_.rows().team()));
      if (outcome.gap->states > 0 || job_.target.mu) return {infinity};
    }
    leak.lowest_empty = lowest.energy;
  }
  if (outcome.norm == 0) return leak;

  Assessment assessment = assess(grid_, solution, job_.context);
  leak.energy = assessment.energy_shift;
  leak.error =
      std::max(assessment.matrix_error / outcome.norm,
               assessment.density_error / grid_.rows().norm(density != nullptr ? *density : assessment.density));
  rough_.weights.squares = std::move(assessment.squares);
  RealVector dropped = rough_.weights.squares;
  for (const Index j : kept_basis.coordinates()) dropped[j] = 0;
  // In a crude kept basis second-order terms swell the estimate, so only the density's share carries over from there.
  const bool crude = leak.error > tuning::crude_leak * job_.aim;
  const double predicted = crude ? assessment.matrix_error : std::sqrt(2 * grid_.rows().sum(dropped));
  rough_.calibration = (crude && grid_.dimensions() == 1 ? tuning::crude_calibration : tuning::calibration_margin) *
                       std::clamp(leak.error * outcome.norm / (predicted + 1e-300), 1.0, tuning::largest_calibration);
  return leak;
}

Solution<double> RoughCoordinates::expand(const Projected<double>& projected, const EngineResult<double>& result) {
  const auto kept_basis = rough_.kept_basis;
  Solution<double> solution{
      .outcome = result.outcome, .density = {}, .basis = rough_.basis, .reduced_size = kept_basis->size()};
  {
    const Context::Stage stage(job_.context, "way back");
    solution.density = kept_basis->density_of(result.near, job_.context.team());
  }
  const Prior& prior = projected.request.prior;
  const Leak leak = measure_leak(result, prior, &solution.density);
  Outcome& outcome = solution.outcome;
  if (outcome.gap && outcome.gap->lumo && leak.lowest_empty)
    outcome.gap->lumo = std::min(*outcome.gap->lumo, *leak.lowest_empty);

  const double assembly =
      outcome.norm > 0 ? projected.error / outcome.width(job_.target.temperature) / outcome.norm : 0;
  const double trimming = 4 * kept_basis->trim() * overlap_gain(prior);
  const double leak_margin = outcome.gap ? 1 : tuning::thermal_leak_margin;
  outcome.error = std::hypot(leak_margin * leak.error, density_sensitivity(solution.density, grid_.rows()) *
                                                           std::hypot(outcome.error, assembly, trimming));
  outcome.energy_bound.fixed += leak_margin * leak.energy + projected.error * outcome.norm +
                                4 * kept_basis->trim() * std::abs(outcome.band_energy);
  outcome.plain_energy.reset();  // the trace was taken with the truncated H
  outcome.spectrum = {std::max(grid_.bounds().lower, prior.bounds.lower), grid_.bounds().upper};

  const double allowance = share::writing_out * job_.aim * outcome.norm;
  const double mean_energy = std::abs(outcome.band_energy) / std::max(rough_.states, 1.0);
  solution.matrices = {expanded_store(result.matrices.density, kept_basis, allowance),
                       expanded_store(result.matrices.energy, kept_basis, allowance * mean_energy)};
  solution.writing_error =
      std::hypot(job_.options.density_matrix ? share::writing_out * job_.aim : 0, 4 * kept_basis->trim());
  solution.memory.states.keep(std::make_shared<RoughMemory>(std::move(rough_)));
  return solution;
}

}  // namespace rholet::detail

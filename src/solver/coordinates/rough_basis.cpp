#include "solver/coordinates/rough_basis.hpp"

#include <numbers>

#include "solver/projector/levels/occupation.hpp"

namespace rholet::detail {

namespace tuning {
/// The semiclassical count runs low for cusps, so the seed is made for this many times the states.
constexpr double seed_states_factor = 1.25;
}  // namespace tuning

std::vector<char> RoughMemory::needed_for(double wanted, const Team& slab_holders) const {
  // Dropping weight w from the filled states changes P by sqrt(2) w.
  const double droppable = wanted * std::sqrt(states) / (std::numbers::sqrt2 * calibration);
  return heavier_than(weights, weight_threshold(weights, droppable, slab_holders));
}

RoughMemory seed_basis(const Job<double>& job, Basis basis, const Prior& prior, int multiwavelet_order) {
  const GridHamiltonian& grid = *job.source.grid();
  const Target& target = job.target;
  RoughMemory rough{grid.problem().grid.points, basis, job.options.wavelet};
  const auto earlier = job.memory.states.get<RoughMemory>();
  const bool resumes = job.options.rough && earlier && earlier->points == rough.points && earlier->basis == basis &&
                       earlier->wavelet == rough.wavelet && earlier->kept_basis->margin() >= grid.reach();
  if (resumes) rough = *earlier;
  if (resumes && job.memory.last_attempt) return rough;

  if (prior.gap && (prior.gap_is_exact || prior.gap_width())) {
    rough.level = prior.gap->level();
    rough.states = as_real(prior.gap->states);
  } else {
    rough.level = (target.mu ? *target.mu : classical_level(grid, tuning::seed_states_factor * target.states + 0.5)) +
                  tuning::thermal_reach * target.temperature;
    rough.states = target.mu ? classical_states(grid, *target.mu) : target.states;
  }
  rough.states = std::max(rough.states, tuning::least_states);
  if (resumes) return rough;

  rough.transform =
      basis == Basis::local_cosine
          ? local_cosine_basis(grid, rough.level, rough.states, job.options.tolerance)
          : wavelet_basis(grid, basis, basis == Basis::coiflet ? rough.wavelet : multiwavelet_order, rough.states);
  rough.weights = job.options.rough
                      ? seed_weights(grid, *rough.transform, rough.level, job.context)
                      : Weights{RealVector::Zero(grid.rows().own()), std::vector<char>(grid.rows().own(), 1)};
  return rough;
}

}  // namespace rholet::detail

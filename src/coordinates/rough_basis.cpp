#include "coordinates/rough_basis.hpp"

#include <array>

#include <numbers>

#include "projector/occupation.hpp"

namespace rholet::detail {

namespace tuning {
/// The semiclassical count runs low for cusps, so the seed is made for this many times the states.
constexpr double seed_states_factor = 1.25;
/// The polynomials in each interval of the multiwavelets, on one, two and three axes: those that keep the fewest.
constexpr std::array<int, 3> multiwavelet_order = {10, 6, 4};
}  // namespace tuning

std::vector<char> RoughMemory::needed_for(double wanted, const Team& slab_holders) const {
  // Dropping weight w from the filled states changes P by sqrt(2) w.
  const double droppable = wanted * std::sqrt(states) / (std::numbers::sqrt2 * calibration);
  return heavier_than(weights, weight_threshold(weights, droppable, slab_holders));
}

RoughMemory seed_basis(const Job<double>& job, Basis basis, const Prior& prior) {
  const GridHamiltonian& grid = *job.source.grid();
  const Target& target = job.target;
  RoughMemory rough{grid.problem().grid.points, basis, job.options.wavelet};
  const auto earlier = job.memory.states.get<RoughMemory>();
  const bool resumes = job.options.rough && earlier && earlier->points == rough.points && earlier->basis == basis &&
                       earlier->wavelet == rough.wavelet && earlier->subspace->margin() >= grid.reach();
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

  const double coarse_count = std::pow(2, grid.dimensions() - 1) * std::max(rough.states, 1.0);
  if (basis == Basis::coiflet) {
    const int order = rough.wavelet > 0 ? rough.wavelet : (grid.dimensions() == 1 ? 4 : 3);
    rough.transform = coiflet_basis(grid, order, coarse_count);
  } else if (basis == Basis::multiwavelet) {
    rough.transform = multiwavelet_basis(grid, tuning::multiwavelet_order[grid.dimensions() - 1], coarse_count);
  } else {
    rough.transform = local_cosine_basis(grid, rough.level, rough.states, job.options.tolerance);
  }
  rough.weights = job.options.rough
                      ? seed_weights(grid, *rough.transform, rough.level, job.context)
                      : Weights{RealVector::Zero(grid.rows().own()), std::vector<char>(grid.rows().own(), 1)};
  return rough;
}

}  // namespace rholet::detail

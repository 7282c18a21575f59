// The figures are fits to the problems of bench/choice.py.
#include "solver/methods/recursion/forecast.hpp"

#include "solver/coordinates/local_coordinates.hpp"
#include "solver/methods/own_basis.hpp"
#include "solver/methods/smooth_projector.hpp"
#include "solver/projector/levels/frozen.hpp"

namespace rholet::detail {

namespace tuning {
/// No recursion costs less than this for each entry of H.
constexpr double least_entry_cost = 1e4;
/// A row counts as at least this many entries.
constexpr double least_row_entries = 100;
/// The set-up adds this.
constexpr double set_up_cost = 6e8;
/// An overlap that is too ill-conditioned to sample makes a solve this share of cond(S) times as dear as that, within
/// these limits. The upper one is that of water in a double-zeta basis.
constexpr double cost_of_condition = 0.17;
constexpr Interval ill_conditioned_cost{4, 75};
/// If the sample shows no gap, the true one is narrower than it has taken, and the solve this many times as dear at
/// least.
constexpr double unseen_gap_cost = 2;
/// A solve costs as much as this many squares of its last iterate.
constexpr double base_squares = 10;
/// It takes this many more for each factor of e in the stiffness.
constexpr double squares_for_each_e = 5;
/// An overlap adds this many.
constexpr double overlap_squares = 12;
/// A temperature multiplies it all by this.
constexpr double thermal_cost = 4;
/// If another method took a few levels one by one last time, the recursion costs this many times as much as it did.
constexpr double outdone_cost = 2;
/// A recursion holds this many iterates at least.
constexpr double iterates_held = 2;

/// On a grid with d axes, a state needs (this times the digits)^d wavelets.
constexpr double wavelets_for_a_digit = 4;
/// On one axis P reaches this many of them for each digit.
constexpr double wavelet_reach_on_line = 47;
/// On more axes it reaches (this times the digits)^d.
constexpr double wavelet_reach = 10;
/// The recursion then costs this many squares.
constexpr double wavelet_squares = 12;
/// The transforms cost this for each point.
constexpr double wavelet_point_cost = 1e5;
/// In the local basis a state needs this many functions, times digits^(d / 2).
constexpr double functions_for_a_digit = 4;
/// P reaches (this times the digits)^d boxes.
constexpr double box_reach = 2.5;
/// The functions of such a box.
constexpr double functions_in_a_box = 6;
/// The recursion then costs this many squares.
constexpr double local_squares = 20;
/// The basis costs this many times its filtering.
constexpr double local_basis_passes = 3;
/// A temperature that does not freeze makes a grid's solve this much dearer.
constexpr double grid_thermal_cost = 8;
/// The gap is taken to be this share of the filled band.
constexpr double grid_gap_share = 0.3;
}  // namespace tuning

namespace {

double cost_in_wavelets(const GridHamiltonian& grid, double states, double tolerance) {
  const double digits = std::log10(1 / tolerance) + 1;
  const int d = grid.dimensions();
  const double size = std::min(as_real(grid.size()), states * std::pow(tuning::wavelets_for_a_digit * digits, d));
  const double width =
      std::min(size, std::pow((d == 1 ? tuning::wavelet_reach_on_line : tuning::wavelet_reach) * digits, d));
  return tuning::wavelet_squares * size * square(width) + tuning::wavelet_point_cost * as_real(grid.size());
}

double cost_in_boxes(const GridHamiltonian& grid, double states, double tolerance) {
  const double digits = std::log10(1 / tolerance);
  const int d = grid.dimensions();
  const double size =
      std::min(as_real(grid.size()), states * std::pow(digits, d / 2.0) * tuning::functions_for_a_digit);
  const double width = std::min(size, std::pow(tuning::box_reach * digits, d) * tuning::functions_in_a_box);
  return tuning::local_basis_passes * local_basis_cost(grid, tolerance) + tuning::local_squares * size * square(width);
}

template <class Scalar>
Forecast forecast_on_grid(const Job<Scalar>& job, const GridHamiltonian& grid) {
  const double states = std::max(expected_states(job), 1.0);
  const auto cost = takes_local_basis(job.options, &grid) ? cost_in_boxes : cost_in_wavelets;
  const auto is_frozen = [&] {
    const Freezing freezing(job.target, grid.size(), job.options.tolerance);
    if (job.memory.gap) return freezing.holds_in(*job.memory.gap);
    const double band = classical_level(grid, states) - classical_level(grid, states / 2);
    return freezing.is_possible(grid.bounds()) && freezing.clearance() < tuning::grid_gap_share * band;
  };
  return {cost(grid, states, job.options.tolerance) *
          (job.target.temperature == 0 || is_frozen() ? 1 : tuning::grid_thermal_cost)};
}

}  // namespace

template <class Scalar>
double least_recursion_cost(const Job<Scalar>& job) {
  return tuning::set_up_cost +
         (is_complex<Scalar> ? 2 : 1) * tuning::least_entry_cost *
             std::max(job.source.entries(), tuning::least_row_entries * as_real(job.source.size()));
}

template <class Scalar>
Forecast recursion_forecast(const Job<Scalar>& job) {
  if constexpr (!is_complex<Scalar>) {
    if (const TermWithBasis* term = own_basis_of(job)) return term->forecast(job);
  }
  if (const GridHamiltonian* grid = job.source.grid()) return forecast_on_grid(job, *grid);
  if (const auto earlier = job.memory.states.template get<FrontierMemory<Scalar>>())
    return {tuning::outdone_cost * earlier->cost};
  // An anchor shows what the recursion cost last time.
  const auto anchors = job.memory.states.template get<Anchors<Scalar>>();
  const SharedAnchor<Scalar> anchor = anchors ? anchors->recursion : nullptr;
  if (anchor && anchor->tolerance <= job.options.tolerance) return {tuning::product_cost * anchor->flops};
  return {.cost = least_recursion_cost(job), .sample_cost = least_sample_cost(job)};
}

template <class Scalar>
Forecast sampled_recursion_forecast(const Job<Scalar>& job, double allowance) {
  const std::optional<Decay> decay = sample_decay(job, allowance);
  if (decay) return recursion_forecast(job, *decay);
  return {least_recursion_cost(job) * std::clamp(tuning::cost_of_condition * sampled_condition(job),
                                                 tuning::ill_conditioned_cost.lower,
                                                 tuning::ill_conditioned_cost.upper)};
}

template <class Scalar>
Forecast recursion_forecast(const Job<Scalar>& job, const Decay& decay, double times) {
  const double rows = as_real(divide_up(job.source.size(), block_side));
  const double stored = rows * decay.blocks * square(block_side) / 2;  // of one triangle, like the products
  const double flops = scalar_cost<Scalar> * rows * decay.products * std::pow(block_side, 3);
  const double squares = tuning::base_squares + tuning::squares_for_each_e * std::log(decay.stiffness) +
                         (job.source.has_overlap() ? tuning::overlap_squares : 0);
  const double cost = times * squares * product_time(flops, stored * (is_complex<Scalar> ? 2 : 1)) *
                      (decay.is_thermal ? tuning::thermal_cost : 1);
  return {std::max(cost, least_recursion_cost(job)) * (decay.has_gap || decay.is_thermal ? 1 : tuning::unseen_gap_cost),
          tuning::iterates_held * sizeof(Scalar) * stored};
}

#define RHOLET_INSTANTIATE(Scalar)                                                \
  template Forecast recursion_forecast(const Job<Scalar>&);                       \
  template double least_recursion_cost(const Job<Scalar>&);                       \
  template Forecast recursion_forecast(const Job<Scalar>&, const Decay&, double); \
  template Forecast sampled_recursion_forecast(const Job<Scalar>&, double);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail

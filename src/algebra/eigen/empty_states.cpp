#include "algebra/eigen/empty_states.hpp"

#include "algebra/eigen/gap.hpp"
#include "algebra/eigen/grid_resolvent.hpp"
#include "algebra/eigen/linear_solvers.hpp"
#include "base/core/sample.hpp"

namespace rholet::detail {

namespace tuning {
/// From the vectors of a nearby problem the search takes at least this many steps.
constexpr int warm_empty_steps = 2;
/// Under a tiny gap, its steps from random vectors stop growing at this many.
constexpr int most_cold_steps = 1000;
/// Sternheimer's equation is solved to this residual.
constexpr double response_residual = 0.07;
/// It covers what that solution still lacks.
constexpr double response_margin = 1.1;
constexpr int most_response_steps = 100;
}  // namespace tuning

// After preconditioning, the depth of the wells is the width of the spectrum. A Krylov method then tells a state at
// half the gap below the rest, from a weight of 1 / n, in about these steps.
EmptyScales EmptyScales::of_wells(const GridHamiltonian& grid, double level, double gap) {
  const double depth = std::max(level - grid.bounds().lower, 0.0) + gap;
  const double steps = std::sqrt(2 * depth / gap) * (std::log(as_real(grid.size())) + 4) / 4;
  return {2 * gap, depth,
          static_cast<int>(std::clamp<double>(steps, EmptyScales().cold_steps, tuning::most_cold_steps))};
}

EmptyStates::EmptyStates(const GridHamiltonian& grid, Apply<double> projector, Interval filled,
                         const EmptyScales& scales)
    : grid_(grid),
      projector_(std::move(projector)),
      preconditioner_(kinetic_preconditioner(grid, scales.kinetic)),
      filled_(filled),
      scales_(scales) {}

Vectors<double> EmptyStates::lifted(const Vectors<double>& vectors, double clearance, double shift) const {
  Vectors<double> images = projector_(vectors);
  grid_.update(images, vectors, {.shift = shift, .own_scale = filled_.width() + clearance});
  return images;
}

auto EmptyStates::lowest(const Vectors<double>& start, Context& context) const -> Lowest {
  const Context::Stage stage(context, "gap");
  const bool is_warm = start.rows() == grid_.size();
  // In a wall the potential outweighs the kinetic term, so the preconditioner is damped there.
  const auto potential = RealVector::Map(grid_.potential().data(), grid_.rows().own()).array();
  const RealVector damping = ((potential - filled_.upper) / scales_.kinetic).max(1).rsqrt();
  const Apply<double> damped = [&](const Vectors<double>& x) -> Vectors<double> {
    return damping.asDiagonal() * preconditioner_(damping.asDiagonal() * x);
  };
  const auto with_lift = [this](double clearance) {
    return EigenOperator<double>{grid_.rows(), [this, clearance](const auto& x) { return lifted(x, clearance); }};
  };
  return lowest_level_above<double>(filled_.upper,
                                    {with_lift, filled_.upper, {scales_.clearance, 2 * grid_.bounds().width()}}, damped,
                                    2 * scales_.kinetic, is_warm ? start : Vectors<double>(),
                                    is_warm ? tuning::warm_empty_steps : scales_.cold_steps, context);
}

auto EmptyStates::response(double states, std::uint64_t seed) const -> Response {
  const Index probes = states > tuning::many_states ? tuning::few_probes : tuning::many_probes;
  const Vectors<double> filled = projector_(random_vectors<double>(grid_.size(), probes, seed));
  Vectors<double> residuals = grid_.apply(filled);
  residuals -= projector_(residuals);
  const auto solved =
      conjugate_gradients<double>([this](const auto& x) { return lifted(x, scales_.clearance, filled_.upper); },
                                  residuals, {tuning::response_residual, tuning::most_response_steps, preconditioner_});
  if (!solved.converged) return {infinity, infinity};
  const Sample squares = Sample::of_squared_norms(solved.x, {});
  const double margin = square(tuning::response_margin) * squares.upper() / (squares.mean() + 1e-300);
  return {std::sqrt(2 * margin * squares.mean()), margin * column_dots(solved.x, residuals).mean()};
}

}  // namespace rholet::detail

#include "algebra/eigen/empty_states.hpp"

#include "algebra/eigen/gap.hpp"
#include "algebra/eigen/grid_resolvent.hpp"
#include "algebra/eigen/linear_solvers.hpp"
#include "base/core/sample.hpp"

namespace rholet::detail {

namespace tuning {
/// In hartree: the lowest filled state is lifted this far above the highest, which is more than any gap.
constexpr double lift_clearance = 1.5;
/// In hartree: the preconditioner's offset, which is about the kinetic energy of a low empty state.
constexpr double empty_offset = 0.6;
/// From random vectors the search takes at least this many steps, in which a missed state outgrows the others.
constexpr int cold_empty_steps = 12;
/// From those of a nearby problem it takes at least this many.
constexpr int warm_empty_steps = 2;
/// Sternheimer's equation is solved to this residual.
constexpr double response_residual = 0.07;
/// It covers what that solution still lacks.
constexpr double response_margin = 1.1;
constexpr int most_response_steps = 100;
}  // namespace tuning

EmptyStates::EmptyStates(const GridHamiltonian& grid, Apply<double> projector, Interval filled)
    : grid_(grid),
      projector_(std::move(projector)),
      preconditioner_(kinetic_preconditioner(grid, tuning::empty_offset)),
      filled_(filled) {}

Vectors<double> EmptyStates::lifted(const Vectors<double>& vectors, double shift) const {
  Vectors<double> images = projector_(vectors);
  grid_.update(images, vectors, {.shift = shift, .own_scale = filled_.width() + tuning::lift_clearance});
  return images;
}

auto EmptyStates::lowest(const Vectors<double>& start, Context& context) const -> Lowest {
  const Context::Stage stage(context, "gap");
  const EigenOperator<double> problem{.size = grid_.size(), .h = [this](const auto& x) { return lifted(x); }};
  const bool is_warm = start.rows() == grid_.size();
  return lowest_level_above(filled_.upper, problem, preconditioner_, 2 * tuning::empty_offset,
                            is_warm ? start : Vectors<double>(),
                            is_warm ? tuning::warm_empty_steps : tuning::cold_empty_steps, context);
}

auto EmptyStates::response(double states, std::uint64_t seed) const -> Response {
  const Index probes = states > tuning::many_states ? tuning::few_probes : tuning::many_probes;
  const Vectors<double> filled = projector_(random_vectors<double>(grid_.size(), probes, seed));
  Vectors<double> residuals = grid_.apply(filled);
  residuals -= projector_(residuals);
  const auto solved =
      conjugate_gradients<double>([this](const auto& x) { return lifted(x, filled_.upper); }, residuals,
                                  {tuning::response_residual, tuning::most_response_steps, preconditioner_});
  if (!solved.converged) return {infinity, infinity};
  const Sample squares = Sample::of_squared_norms(solved.x, {});
  const double margin = square(tuning::response_margin) * squares.upper() / (squares.mean() + 1e-300);
  return {std::sqrt(2 * margin * squares.mean()), margin * column_dots(solved.x, residuals).mean()};
}

}  // namespace rholet::detail

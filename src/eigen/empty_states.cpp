#include "eigen/empty_states.hpp"

#include "core/sample.hpp"
#include "eigen/gap.hpp"
#include "eigen/grid_resolvent.hpp"
#include "eigen/linear_solvers.hpp"
#include "eigen/search_space.hpp"

namespace rholet::detail {

namespace tuning {
/// In hartree. The lowest filled state is lifted this far above the highest, which is more than any gap. The
/// preconditioner's offset is about the kinetic energy of a low empty state.
constexpr double lift_clearance = 1.5, empty_offset = 0.6;
/// The search has this many vectors. From random ones it takes at least the second figure of steps, in which a missed
/// state outgrows the others, and from those of a nearby problem the third. The last is its limit.
constexpr Index empty_vectors = 2;
constexpr int cold_empty_steps = 12, warm_empty_steps = 2, most_empty_steps = 100;
/// Sternheimer's equation is solved to this residual. The margin covers what its solution then still lacks.
constexpr double response_residual = 0.07, response_margin = 1.1;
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
  SearchSpace<double> space(problem);
  const bool is_warm = start.rows() == grid_.size();
  space.add(is_warm ? start
                    : preconditioner_(preconditioner_(random_vectors<double>(grid_.size(), tuning::empty_vectors, 7))));
  for (int step = 0;; ++step) {
    space.rayleigh_ritz(3 * tuning::empty_vectors);
    const Residuals<double> residuals = space.residuals(tuning::empty_vectors);
    const double energy = space.values()[0];
    const bool is_edge = residuals.norms[0] <= tuning::edge_accuracy * (energy - filled_.upper);
    const bool has_searched = step >= (is_warm ? tuning::warm_empty_steps : tuning::cold_empty_steps);
    if (energy <= filled_.upper || step == tuning::most_empty_steps || (has_searched && is_edge))
      return {energy, is_edge, space.vectors().leftCols(std::min(tuning::empty_vectors, space.dimension()))};
    space.add(preconditioner_(residuals.vectors));
    context.report(1);
  }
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

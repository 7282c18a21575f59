#include "algebra/eigen/lowest_level.hpp"

#include "algebra/eigen/gap.hpp"
#include "algebra/eigen/linear_solvers.hpp"
#include "algebra/eigen/search_space.hpp"

namespace rholet::detail {

namespace tuning {
/// The search has this many vectors, so that a level next to the lowest does not slow it.
constexpr Index empty_vectors = 2;
/// After its least steps it takes at most this many more, and then gives a mere upper bound.
constexpr int most_further_steps = 100;
/// A level that lies higher than this share of the lift may be a lifted state.
constexpr double share_under_lift = 0.75;
/// The lift then grows by this factor.
constexpr double lift_growth = 4;
}  // namespace tuning

namespace {

template <class Scalar>
LowestLevel<Scalar> lowest_level(double homo, const EigenOperator<Scalar>& problem, const Apply<Scalar>& preconditioner,
                                 double height, const Vectors<Scalar>& start, int least_steps, Context& context) {
  SearchSpace<Scalar> space(problem);
  space.add(start.size() > 0
                ? start
                : preconditioner(preconditioner(problem.rows.template random<Scalar>(tuning::empty_vectors, 7))));
  for (int step = 0;; ++step) {
    space.rayleigh_ritz(2 * tuning::empty_vectors, tuning::empty_vectors);
    const Residuals<Scalar> residuals = space.residuals(tuning::empty_vectors);
    const double energy = space.values()[0];
    const Vectors<Scalar> directions = preconditioner(residuals.vectors);
    // The part of the residual at high energies hardly moves the level, and the preconditioner weighs it so.
    const double residual =
        std::sqrt(std::abs(column_dots(residuals.vectors, directions, problem.rows.team())[0]) * height);
    const bool is_edge = residual <= tuning::edge_accuracy * (energy - homo);
    if (step >= least_steps + (is_edge || energy <= homo ? 0 : tuning::most_further_steps))
      return {energy, is_edge, space.vectors().leftCols(std::min(tuning::empty_vectors, space.dimension()))};
    space.add(directions);
    context.report(1);
  }
}

}  // namespace

template <class Scalar>
LowestLevel<Scalar> lowest_level_above(double homo, const LiftedProblem<Scalar>& problem,
                                       const Apply<Scalar>& preconditioner, double height, const Vectors<Scalar>& start,
                                       int least_steps, Context& context) {
  for (double lift = problem.lifts.lower;; lift *= tuning::lift_growth) {
    LowestLevel<Scalar> found =
        lowest_level(homo, problem.with_lift(lift), preconditioner, height, start, least_steps, context);
    if (!(found.energy > problem.base + tuning::share_under_lift * lift) || lift > problem.lifts.upper) return found;
  }
}

template LowestLevel<double> lowest_level_above(double, const LiftedProblem<double>&, const Apply<double>&, double,
                                                const Vectors<double>&, int, Context&);
template LowestLevel<Complex> lowest_level_above(double, const LiftedProblem<Complex>&, const Apply<Complex>&, double,
                                                 const Vectors<Complex>&, int, Context&);

}  // namespace rholet::detail

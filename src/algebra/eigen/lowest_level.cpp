#include "algebra/eigen/lowest_level.hpp"

#include "algebra/eigen/gap.hpp"
#include "algebra/eigen/search_space.hpp"

namespace rholet::detail {

namespace tuning {
/// The search has this many vectors, so that a level next to the lowest does not slow it.
constexpr Index empty_vectors = 2;
constexpr int most_empty_steps = 100;
}  // namespace tuning

template <class Scalar>
LowestLevel<Scalar> lowest_level_above(double homo, const EigenOperator<Scalar>& problem,
                                       const Apply<Scalar>& preconditioner, double height, const Vectors<Scalar>& start,
                                       int least_steps, Context& context) {
  SearchSpace<Scalar> space(problem);
  space.add(start.size() > 0
                ? start
                : preconditioner(preconditioner(random_vectors<Scalar>(problem.size, tuning::empty_vectors, 7))));
  for (int step = 0;; ++step) {
    space.rayleigh_ritz(2 * tuning::empty_vectors, tuning::empty_vectors);
    const Residuals<Scalar> residuals = space.residuals(tuning::empty_vectors);
    const double energy = space.values()[0];
    const Vectors<Scalar> directions = preconditioner(residuals.vectors);
    // The part of the residual at high energies hardly moves the level, and the preconditioner weighs it so.
    const double residual = std::sqrt(std::abs(residuals.vectors.col(0).dot(directions.col(0))) * height);
    const bool is_edge = residual <= tuning::edge_accuracy * (energy - homo);
    if (energy <= homo || step == tuning::most_empty_steps || (step >= least_steps && is_edge))
      return {energy, is_edge, space.vectors().leftCols(std::min(tuning::empty_vectors, space.dimension()))};
    space.add(directions);
    context.report(1);
  }
}

template LowestLevel<double> lowest_level_above(double, const EigenOperator<double>&, const Apply<double>&, double,
                                                const Vectors<double>&, int, Context&);
template LowestLevel<Complex> lowest_level_above(double, const EigenOperator<Complex>&, const Apply<Complex>&, double,
                                                 const Vectors<Complex>&, int, Context&);

}  // namespace rholet::detail

#include "solver/methods/omm/rough_problem.hpp"

#include "base/core/lapack.hpp"
#include "solver/methods/omm/cholesky_orbitals.hpp"
#include "solver/projector/pencil/local_factor.hpp"
#include "solver/projector/recursion/zero_temperature.hpp"

namespace rholet::detail {

namespace tuning {
/// The start leaves P off by about a tenth, which one step of the minimisation removes for less than a finer start
/// would cost. This is the error of a row of Y S Y^H.
constexpr double start_defect = 0.2;
/// The relative error of a row of H in those coordinates.
constexpr double start_hamiltonian_noise = 0.02;
/// That of the projector and of the orbitals.
constexpr double start_noise = 0.08;
/// Lanczos reads a copy of that H whose rows are cut by this share of their spread.
constexpr double start_sketch_noise = 0.03;
/// The origin moves to the level under which this share of the filled states lies. All of them would not do, as a count
/// that is a little too high lies far up a thin conduction band.
constexpr double states_under_origin = 0.9;
/// Under this share of the spectrum a gap is too narrow for the minimisation to converge.
constexpr double least_orbital_gap = 1e-3;
/// The Lanczos steps for the ends of S.
constexpr int overlap_end_steps = 12;
/// So few steps see the ends from well inside.
constexpr double overlap_end_margin = 1.5;
}  // namespace tuning

void refuse_orbitals(std::string_view reason) {
  throw ToleranceError(fmt::format("the method omm {}; use sp2, deflation or auto", reason));
}

template <class Scalar>
RoughProblem<Scalar>::RoughProblem(const Matrix& hamiltonian, const Matrix& overlap, const ProjectorRequest& request,
                                   double roughness, Context& context)
    : roughness_(roughness), is_counted_(!request.target.mu) {
  const Context::Stage stage(context, "overlap");
  const auto factor = local_inverse_factor(overlap, tuning::start_defect * roughness, context);
  if (!factor) throw_not_positive_definite();
  y_ = *factor;
  const double root_size = std::sqrt(as_real(overlap.size()));
  const double gain = y_.norm() / root_size;
  const auto transformed = [&](const Matrix& matrix, double row_noise) {
    const double allowance = tuning::start_hamiltonian_noise * roughness * row_noise * root_size;
    return counted_congruence(y_, matrix, {.is_back = true, .half_allowance = allowance / gain, .allowance = allowance},
                              context)
        .matrix;
  };
  const double mean = inner_product(hamiltonian, overlap) / square(overlap.norm());
  const double squares = square(hamiltonian.norm() / overlap.norm());
  const double spread = std::sqrt(std::abs(squares - square(mean)) + epsilon * squares);
  origin_ = request.target.mu.value_or(mean);
  const auto project = [&] {
    const double cut = tuning::start_hamiltonian_noise * roughness * spread * root_size / square(2 * gain);
    hamiltonian_ = transformed(
        combine(hamiltonian, SumTerms<Matrix>{.addend = &overlap, .addend_scale = -origin_, .allowance = cut}).matrix,
        spread);
    sketched_ = roughly(hamiltonian_, tuning::start_sketch_noise * roughness * spread);
  };
  // Y S Y^H is far from I in a few directions, in which the levels are then scaled about the origin. That keeps the gap
  // open if the origin lies near it.
  project();
  if (is_counted_) {
    const Target lower{.states = tuning::states_under_origin * request.target.states};
    origin_ += sketch_spectrum(sketched_, vector_rows(y_), lower, tuning::sketch_steps).level;
    project();
  }
  find_gap(request, context);

  const auto largest = [&](const Apply<Scalar>& apply) {
    return tuning::overlap_end_margin * lanczos(apply, vector_rows(y_), tuning::overlap_end_steps).highest().value;
  };
  overlaps_ = {1 / largest([this](const auto& x) { return y_.apply(y_.apply(x), true); }),
               largest(roughly(overlap, tuning::start_noise))};
}

template <class Scalar>
void RoughProblem<Scalar>::find_gap(ProjectorRequest request, Context& context) {
  const Context::Stage stage(context, "gap");
  if (!is_counted_) request.target.mu = 0;
  request.prior = {};
  request.is_crude = true;
  const Sketch sketch = sketch_spectrum(sketched_, vector_rows(y_), request.target, tuning::longest_sketch_steps);
  const Interval discs = spectral_bounds(hamiltonian_, {});
  bounds_ = {std::max(discs.lower, sketch.ends.lower), std::min(discs.upper, sketch.ends.upper)};
  // A sketch can pass over a few levels, so it serves only the first attempt.
  const std::optional<Gap> gap =
      sketch.gap && roughness_ == 1
          ? sketch.gap
          : survey_for_gap(hamiltonian_, request, discs, tuning::least_orbital_gap * bounds_.width(), context);
  if (!gap) refuse_orbitals("needs a gap at the filling of at least a thousandth of the spectrum");
  gap_ = *gap;
  if (std::isinf(gap_.free.width())) refuse_orbitals("needs both filled and empty states");
  gap_.free = {std::max(gap_.free.lower, bounds_.lower), std::min(gap_.free.upper, bounds_.upper)};
}

template <class Scalar>
RoughSpectra RoughProblem<Scalar>::spectra() const {
  const auto shifted = [this](Interval range) { return Interval{range.lower + origin_, range.upper + origin_}; };
  return {shifted(gap_.free), shifted(bounds_), overlaps_};
}

template <class Scalar>
auto RoughProblem<Scalar>::projector(Context& context) const -> Matrix {
  const Context::Stage stage(context, "recursion");
  const double states = as_real(gap_.states);
  const double noise = tuning::start_noise * roughness_;
  // With a given mu the count of states must be readable from the trace.
  const double truncation = std::min(noise * std::sqrt(states), is_counted_ ? infinity : tuning::largest_truncation);
  const double distance = is_counted_ ? noise / 4 : std::min(noise, tuning::count_slack / as_real(y_.size())) / 4;
  Schedule schedule(Recursion::sp2, bounds_, gap_.free);
  const double each = truncation / std::sqrt(schedule.outlook(distance).steps + 1);
  Iteration<Matrix> iteration(hamiltonian_, context);
  iteration.allow_single_precision(1);
  do {
    const Step step = schedule.next();
    const double separation = tuning::typical_separation * iteration.band_distance(states);
    iteration.advance(step, each * std::max(schedule.gap().width(), separation));
    if (iteration.diverged()) throw Inconclusive("the rough projector has run away; use the method sp2");
    context.report(1 - schedule.distance_left() / 2);
  } while (schedule.distance_left() > distance);
  return iteration.projector();
}

template <class Scalar>
auto RoughProblem<Scalar>::orbitals(Context& context) const -> Matrix {
  const Matrix x = projector(context);
  const Context::Stage stage(context, "orbitals");
  const Index count = is_counted_ ? gap_.states : std::llround(x.trace());
  if (count <= 0 || count >= x.size()) refuse_orbitals("needs both filled and empty states");
  const double noise = tuning::start_noise * roughness_;
  const Matrix columns = cholesky_orbitals(x, count, noise);
  return counted_product(
             y_, columns,
             {.shape = Shape::general, .adjoint = Adjoint::left, .allowance = noise / 2 * std::sqrt(as_real(count))},
             context)
      .matrix;
}

template <class Scalar>
Levels RoughProblem<Scalar>::levels(const Freezing& freezing, const Gap& true_gap) const {
  Levels levels = freezing.levels_by_quadrature(sketched_, vector_rows(y_), gap_, bounds_);
  Interval edges{-infinity, infinity};
  for (const auto& [energy, states] : levels) {
    if (energy < gap_.level()) edges.lower = std::max(edges.lower, energy);
    if (energy > gap_.level()) edges.upper = std::min(edges.upper, energy);
  }
  for (auto& [energy, states] : levels)
    energy += energy < gap_.level() ? true_gap.free.lower - edges.lower : true_gap.free.upper - edges.upper;
  return levels;
}

template class RoughProblem<double>;
template class RoughProblem<Complex>;

}  // namespace rholet::detail

#include "solver/methods/omm/minimisation.hpp"

#include "algebra/eigen/linear_solvers.hpp"
#include "algebra/eigen/lowest_level.hpp"
#include "base/core/dense_product.hpp"
#include "base/core/sampling.hpp"
#include "solver/projector/correction/sylvester.hpp"
#include "solver/projector/pencil/local_factor.hpp"
#include "solver/projector/recursion/iterate.hpp"
#include "solver/projector/recursion/recursion.hpp"

namespace rholet::detail {

namespace tuning {
/// The preconditioner's shift lies under the lowest level, by this share of the way from there to the lumo.
constexpr double shift_margin = 0.17;
/// The defect of its factor.
constexpr double preconditioner_defect = 0.1;
/// The rough H is cut by this share of the gap in each row.
constexpr double rough_gap_noise = 0.005;
/// Each rough matrix is cut by at most this share of what it does to the most nearly dependent combination of the
/// basis.
constexpr double rough_least_noise = 0.1;
/// A direction may be off by this share, as the next step corrects it.
constexpr double direction_noise = 0.1;
/// The products of a step are truncated by this share of the error that it should leave.
constexpr double step_noise = 0.25;
/// Or by this share of the aim, if that is more.
constexpr double final_noise = 0.25;
/// The most that they may be off, beside the step itself.
constexpr double largest_step_noise = 0.3;
/// C^H S C is small and cheap, and gets only this share of that noise.
constexpr double defect_noise = 0.5;
/// So is the matrix that makes C orthonormal again, which gets this share.
constexpr double mixing_noise = 0.25;
/// A step leaves at least this share of the error.
constexpr double fastest_rate = 0.25;
/// It is taken to leave this until two have been seen.
constexpr double first_rate = 0.4;
/// A rate nearer to 1 would make the sum of the steps to come endless.
constexpr double slowest_rate = 0.95;
/// Steps that leave more than this have met rounding.
constexpr double stalled_rate = 0.9;
/// A forecast takes at most this rate, as slow steps are few.
constexpr double slowest_lasting_rate = 0.8;
/// No step changes P by more than this, beyond which the energy is not quadratic.
constexpr double largest_step = 0.5;
/// The steps begin once every eigenvalue of C^H S C is within this of 1.
constexpr double orthonormal_enough = 0.3;
/// This many passes get there from 0.001.
constexpr int most_orthonormal_passes = 10;
/// Those passes cut each orbital by this share of the least singular value.
constexpr double orthonormal_noise = 0.015;
/// They scale by at most this.
constexpr double orthonormal_scale_cap = 1.6;
/// Enough for a gap of a thousandth of the filled levels' range.
constexpr int most_orbital_steps = 200;
/// The Lanczos steps for the ends of the filled levels.
constexpr int filled_end_steps = 16;
/// Those for the homo.
constexpr int homo_steps = 60;
/// The search for the lumo takes at least this many steps, in which a lone level under a band outgrows it.
constexpr int lumo_steps = 12;
}  // namespace tuning

template <class Scalar>
Minimisation<Scalar>::Minimisation(const Matrix& hamiltonian, const Matrix& overlap, Matrix orbitals,
                                   const RoughSpectra& spectra, Context& context)
    : context_(context), spectra_(spectra), c_(std::move(orbitals)), s_(overlap) {
  const Index count = c_.layout().columns;
  if (count <= tuning::many_probes * 2) {
    probes_ = std::sqrt(states()) * Block::Identity(count, count);
  } else {
    probes_ =
        random_vectors<Scalar>(count, count < tuning::large_problem / 4 ? tuning::many_probes : tuning::few_probes, 12);
  }
  const double root_size = std::sqrt(as_real(s_.size()));
  const double in_s = tuning::rough_least_noise * spectra.overlaps.lower;
  const double in_h =
      std::min(tuning::rough_gap_noise * spectra.gap.width(), in_s * (spectra.gap.upper - spectra.energies.lower));
  rough_s_ = roughly(s_, in_s);
  const SumTerms<Matrix> shifted{
      .addend = &s_, .addend_scale = -spectra.gap.middle(), .allowance = in_h * root_size / 2};
  rough_h_ = roughly(combine(hamiltonian, shifted).matrix, in_h);
  orthonormalise();
  prepare(hamiltonian);
}

template <class Scalar>
auto Minimisation<Scalar>::product(const Matrix& left, const Matrix& right, ProductTerms<Matrix> terms) const
    -> Matrix {
  return counted_product(left, right, terms, context_).matrix;
}

/// Scaled steps of Newton and Schulz, C <- C (a + b C^H S C). Orbitals that are nearly orthonormal stay as they are.
template <class Scalar>
void Minimisation<Scalar>::orthonormalise() {
  const RowShare orbitals(c_.layout().columns);
  for (int pass = 0;; ++pass) {
    const Tridiagonal run = lanczos<Scalar>([this](const Block& x) { return c_.apply(rough_s_(c_.apply(x)), true); },
                                            orbitals, tuning::filled_end_steps);
    const Interval range{run.lowest().value, run.highest().value + run.highest().residual};
    if (std::max(1 - range.lower, range.upper - 1) < tuning::orthonormal_enough) return;
    if (pass == tuning::most_orthonormal_passes || !(range.lower > 0))
      throw Inconclusive("the first orbitals are not independent; use the method sp2");
    const double least = std::sqrt(range.lower / range.upper);
    const double noise = tuning::orthonormal_noise * least * std::sqrt(states());
    const Matrix images =
        product(s_, c_, {.shape = Shape::general, .allowance = noise * std::sqrt(states()) / c_.norm()});
    const Step step = Step::sign(sign_scale(least, tuning::orthonormal_scale_cap));
    const double scale = 1 / std::sqrt(range.upper);
    const Matrix mixing = product(c_, images,
                                  {.scale = step.cubic * std::pow(scale, 3),
                                   .shift = step.linear * scale,
                                   .adjoint = Adjoint::left,
                                   .allowance = noise});
    c_ = product(c_, mixing, {.shape = Shape::general, .allowance = noise * c_.norm() / std::sqrt(states())});
  }
}

/// The filled levels, from Lanczos on C^H H C, give the origin and the preconditioner.
template <class Scalar>
void Minimisation<Scalar>::prepare(const Matrix& hamiltonian) {
  const double level = spectra_.gap.middle();
  const Tridiagonal run = lanczos<Scalar>([this](const Block& x) { return c_.apply(rough_h_(c_.apply(x)), true); },
                                          RowShare(c_.layout().columns), tuning::filled_end_steps);
  filled_ = {level + run.lowest().value - run.lowest().residual, level + run.highest().value};
  origin_ = level + run.diagonal.front();
  spread_ = std::max(run.below.front(), tuning::direction_noise * (level - origin_));
  h_ = combine(hamiltonian, SumTerms<Matrix>{.addend = &s_, .addend_scale = -origin_}).matrix;
  shift_ = filled_.lower - tuning::shift_margin * std::abs(spectra_.gap.upper - filled_.lower);
  const Matrix definite =
      combine(h_, SumTerms<Matrix>{.addend = &s_,
                                   .addend_scale = origin_ - shift_,
                                   .allowance = tuning::rough_least_noise * spectra_.overlaps.lower *
                                                (filled_.lower - shift_) * std::sqrt(as_real(s_.size()))})
          .matrix;
  const auto factor = local_inverse_factor(definite, tuning::preconditioner_defect, context_);
  if (!factor) throw Inconclusive("the first orbitals have missed the lowest level; use the method sp2");
  y_ = *factor;
  const Block noise = random_vectors<Scalar>(s_.size(), tuning::residual_probes, 13);
  gain_ = precondition(noise).norm() / noise.norm();
}

/// From products with a few vectors, since the first products of matrices must already know how exact to be.
template <class Scalar>
double Minimisation<Scalar>::first_step_size() const {
  const Block cx = c_.apply(probes_);
  Block residuals = h_.apply(cx);
  for (int pass = 0; pass < 2; ++pass) residuals -= s_.apply(c_.apply(c_.apply(residuals, true)));
  const Block defects = c_.apply(s_.apply(cx), true) - probes_;
  return std::hypot(change_of_p(size_of(precondition(residuals))), size_of(defects) / std::sqrt(states()));
}

/// R = H C - S C (C^H S C)^-1 C^H H C, so exactly that it leaves a relative error of about `noise` in P.
template <class Scalar>
auto Minimisation<Scalar>::residual(double noise) -> Matrix {
  const double in_r = noise * c_.norm() / std::numbers::sqrt2 / gain_;
  const double in_defect = tuning::defect_noise * noise * std::sqrt(states());
  const double in_levels = in_defect * (filled_.lower - shift_);
  const double of_orbital = c_.norm() / std::sqrt(states());
  sc_ = product(s_, c_, {.shape = Shape::general, .allowance = std::min(in_r / spread_, in_defect / of_orbital)});
  const Matrix hc = product(h_, c_, {.shape = Shape::general, .allowance = in_r});
  defect_ = product(c_, sc_, {.shift = -1, .adjoint = Adjoint::left, .allowance = in_defect});
  levels_ = product(c_, hc, {.adjoint = Adjoint::left, .allowance = in_levels});
  const Matrix multipliers =
      product(defect_, levels_,
              {.scale = -1, .addend = &levels_, .addend_scale = 1, .shape = Shape::general, .allowance = in_levels});
  return product(sc_, multipliers,
                 {.scale = -1, .addend = &hc, .addend_scale = 1, .shape = Shape::general, .allowance = in_r});
}

template <class Scalar>
auto Minimisation<Scalar>::preconditioned(const Matrix& residual) const -> Matrix {
  const Block halves = y_.apply(residual.apply(probes_));
  const Matrix half =
      product(y_, residual, {.shape = Shape::general, .allowance = tuning::direction_noise * size_of(halves)});
  return product(y_, half,
                 {.shape = Shape::general,
                  .adjoint = Adjoint::left,
                  .allowance = tuning::direction_noise * size_of(y_.apply(halves, true))});
}

/// The lowest energy along the direction and the step before it, as in conjugate gradients. The curvature is
/// trace(D^H (H D - S D levels)) for the part D outside the orbitals' span. Probes give it to a few percent.
template <class Scalar>
auto Minimisation<Scalar>::best_step(const Matrix& residual, const Matrix& direction, const Matrix* before) const
    -> Descent {
  const std::array<const Matrix*, 2> directions = {&direction, before};
  const Index count = before != nullptr ? 2 : 1;
  const Index width = probes_.cols();
  Block both(probes_.rows(), 2 * width);
  both << probes_, levels_.apply(probes_) + (origin_ - spectra_.gap.middle()) * probes_;
  Block outside(s_.size(), count * width);
  Block weighted = outside;
  Eigen::Vector2d slope = Eigen::Vector2d::Zero();
  for (Index k = 0; k < count; ++k) {
    Block images = directions[k]->apply(both);
    // A direction in which one orbital prevails may nearly miss the probes. Steps would overshoot, and it would grow.
    images *= directions[k]->norm() / (size_of(images.leftCols(width)) + 1e-300);
    outside.middleCols(k * width, width) = images.leftCols(width);
    weighted.middleCols(k * width, width) = images.rightCols(width);
    slope[k] = inner_product(*directions[k], residual);
  }
  // The part inside the span changes no energy, but truncation gives it a slope. That is taken out, and the part gets a
  // curvature, so that it cannot grow from step to step.
  const Block inside = sc_.apply(outside, true);
  outside -= c_.apply(inside);
  const Block noise = c_.apply(residual.apply(probes_), true);
  for (Index k = 0; k < count; ++k) slope[k] -= column_dots<Scalar>(inside.middleCols(k * width, width), noise).mean();
  Dense<Scalar> pairs = dense_product<Scalar>(outside, rough_h_(outside), Adjoint::left);
  add_dense_product<Scalar>(pairs, rough_s_(outside), weighted, Adjoint::left, -1);
  add_dense_product<Scalar>(pairs, inside, inside, Adjoint::left, origin_ - shift_);
  const auto curvature = [&](Index j, Index k) {
    return std::real(pairs.block(j * width, k * width, width, width).trace() +
                     pairs.block(k * width, j * width, width, width).trace()) /
           as_real(2 * width);
  };
  Eigen::Vector2d lengths(curvature(0, 0) > 0 ? -slope[0] / curvature(0, 0) : -1, 0);
  // Directions that are nearly parallel would magnify the probes' noise.
  if (count == 2 && curvature(0, 0) > 0 && 2 * square(curvature(0, 1)) < curvature(0, 0) * curvature(1, 1)) {
    lengths = {curvature(0, 1) * slope[1] - curvature(1, 1) * slope[0],
               curvature(0, 1) * slope[0] - curvature(0, 0) * slope[1]};
    lengths /= curvature(0, 0) * curvature(1, 1) - square(curvature(0, 1));
  }
  const double size = std::abs(lengths[0]) * direction.norm();
  lengths /= std::max(1.0, change_of_p(size) / tuning::largest_step);
  const SumTerms<Matrix> terms{.scale = lengths[0],
                               .addend = before,
                               .addend_scale = lengths[1],
                               .allowance = tuning::direction_noise * std::abs(lengths[0]) * direction.norm()};
  return {combine(direction, terms).matrix,
          size_of(lengths[0] * outside.leftCols(width) + lengths[1] * outside.rightCols(width))};
}

/// C <- C (I - (E + C^H S D + D^H S C) / 2) + D for the step D and E = C^H S C - I, which is orthonormal to first
/// order.
template <class Scalar>
void Minimisation<Scalar>::advance(const Matrix& step, double noise) {
  const double in_mixing = tuning::mixing_noise * noise * std::sqrt(states());
  const Matrix inside = product(sc_, step, {.shape = Shape::general, .adjoint = Adjoint::left, .allowance = in_mixing});
  const Matrix mixing =
      plus_adjoint(inside,
                   {.scale = -0.5, .addend = &defect_, .addend_scale = -0.5, .shift = 1, .allowance = in_mixing})
          .matrix;
  c_ = product(c_, mixing,
               {.addend = &step,
                .addend_scale = 1,
                .shape = Shape::general,
                .allowance = noise * c_.norm() / std::numbers::sqrt2});
}

template <class Scalar>
Outcome Minimisation<Scalar>::run(double aim, const Pace& pace) {
  const double rounding = 16 * epsilon * spectra_.overlaps.upper / spectra_.overlaps.lower *
                          std::max(spectra_.energies.magnitude() / spectra_.gap.width(), 1.0);
  // What conjugate gradients still have to go, in their steps. The last ones may be short by chance, so it is at least
  // what their lasting rate (s - 1) / (s + 1) gives, with s the root of the condition number.
  const double root_condition = std::sqrt((spectra_.gap.upper - shift_) / spectra_.gap.width());
  const Interval steps_to_go{(root_condition - 1) / 2, std::max(1.0, root_condition / 2)};
  Outcome outcome;
  std::optional<Matrix> before;
  double rate = tuning::first_rate;
  for (double expected = first_step_size();; ++outcome.iterations) {
    const double flops_before = context_.flops();
    const double noise = std::min(tuning::largest_step_noise * (1 - rate) * expected,
                                  std::max(tuning::step_noise * rate * expected, tuning::final_noise * aim));
    const Matrix r = residual(noise);
    const Matrix g = preconditioned(r);
    const Descent descent = best_step(r, g, before ? &*before : nullptr);
    before = descent.step;
    advance(*before, noise);

    const double size = std::hypot(change_of_p(descent.size), defect_.norm() / std::sqrt(states()));
    if (!(size < 2) || outcome.iterations == tuning::most_orbital_steps)
      throw Inconclusive("the orbitals do not converge, as the gap is too narrow for them; use the method sp2");
    if (!outcome.history.empty())
      rate = std::clamp(size / outcome.history.back(), tuning::fastest_rate, tuning::slowest_rate);
    outcome.history.push_back(size);
    outcome.error = size * std::clamp(rate / (1 - rate), steps_to_go.lower, steps_to_go.upper);
    if (outcome.error <= aim || (size < rounding && rate > tuning::stalled_rate) || size < epsilon) break;
    expected = rate * size;
    const double steps_left = std::log(aim / outcome.error) / std::log(std::min(rate, tuning::slowest_lasting_rate));
    if (pace.is_overtaken && pace.is_overtaken(steps_left * tuning::product_cost * (context_.flops() - flops_before)))
      throw Overtaken();
    context_.report(std::log(std::min(size, 1.0)) / std::log(std::min(aim, 0.5)));
  }
  ++outcome.iterations;
  return outcome;
}

template <class Scalar>
Gap Minimisation<Scalar>::edges(Vectors<Scalar>& lumo) const {
  const Context::Stage stage(context_, "gap");
  const double level = spectra_.gap.middle();
  const auto whitened = [this](const Block& x) -> Block { return x - defect_.apply(x) / 2; };
  const double homo = origin_ + lanczos<Scalar>([&](const Block& x) { return whitened(levels_.apply(whitened(x))); },
                                                vector_rows(levels_), tuning::homo_steps)
                                    .highest()
                                    .value;
  const double height = spectra_.gap.upper - shift_;
  const double cut = std::sqrt(tuning::rough_gap_noise * spectra_.gap.width() / (2 * height) * spectra_.overlaps.lower);
  const Apply<Scalar> amplitudes = roughly(sc_, cut, true);
  const Apply<Scalar> sums = roughly(sc_, cut * std::sqrt(states() / as_real(s_.size())));
  Block start;
  if (lumo.size() > 0) {  // a random vector beside it shows any level that has come down since
    start = precondition(precondition(random_vectors<Scalar>(s_.size(), 2, 14)));
    start.col(0) = lumo;
  }
  const auto with_lift = [&](double lift) {
    return EigenOperator<Scalar>{
        s_.size(), [&, lift](const Block& x) -> Block { return rough_h_(x) + lift * sums(amplitudes(x)); }, rough_s_};
  };
  const LowestLevel<Scalar> lowest = lowest_level_above<Scalar>(
      homo - level, {with_lift, shift_ - level, {2 * height, infinity}},
      [this](const Block& x) { return precondition(x); }, height, start, tuning::lumo_steps, context_);
  lumo = lowest.vectors.leftCols(1);
  const double energy = level + lowest.energy;
  return {c_.layout().columns, {homo, energy}, homo, lowest.is_edge ? std::optional(energy) : std::nullopt};
}

template class Minimisation<double>;
template class Minimisation<Complex>;

}  // namespace rholet::detail

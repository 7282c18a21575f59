#include "solver/measure/measurement.hpp"

#include "algebra/eigen/empty_states.hpp"
#include "algebra/eigen/linear_solvers.hpp"
#include "base/core/sample.hpp"
#include "solver/measure/error_action.hpp"
#include "solver/measure/from_columns.hpp"
#include "solver/measure/lifted_levels.hpp"
#include "solver/measure/trial.hpp"
#include "solver/projector/levels/occupation.hpp"

namespace rholet::detail {

namespace tuning {
/// An exact count of the states may take this share of a solve.
constexpr double counting_cost = 0.2;
/// Probing may cost this share of a solve that is within the tolerance by its own bound.
constexpr double confirming_cost = 0.1;
/// And this share if the bound alone would call for another solve.
constexpr double deciding_cost = 2;
/// Rounding is only modelled, so probes must decide once it is within this factor of the tolerance.
constexpr double rounding_doubt = 10;
/// Probing that costs less than this (10 ms) is always done.
constexpr double negligible_cost = 1.5e9;
/// Before a refusal it may cost this (5 s).
constexpr double last_resort_cost = 8e11;
}  // namespace tuning

namespace {

/// The 2-norm of the mean over the columns of `terms`, with a margin. The mean's own scatter adds to its norm, and is
/// taken out again.
double norm_of_mean(const Vectors<double>& terms, const Team& team) {
  const double count = as_real(terms.cols());
  const Eigen::ArrayXd mean = terms.rowwise().mean();
  const Eigen::ArrayXd scatter = (terms.array().colwise() - mean).square().rowwise().mean() / (count - 1);
  const double squared = std::max(0.0, team.sum((mean.square() - scatter).sum()));
  const double variance = team.sum((2 * scatter.square() + 4 * (mean.square() - scatter).max(0) * scatter).sum());
  return std::sqrt(squared + tuning::confidence * std::sqrt(variance));
}

/// What to believe, given a measurement with an `uncertainty` and the method's `bound`.
double reconciled(double measured, double uncertainty, double bound) {
  return std::clamp(bound, measured, measured + uncertainty);
}

template <class Scalar>
class ErrorEstimator {
 public:
  using Block = Vectors<Scalar>;

  ErrorEstimator(const Job<Scalar>& job, const Solution<Scalar>& solution)
      : job_(job),
        solution_(solution),
        outcome_(lifted_outcome(solution)),
        rows_(job.source.rows()),
        n_(as_real(rows_.size())),
        states_(rows_.sum(solution.density)),
        density_norm_(rows_.norm(solution.density)),
        trial_(trial_of(job, solution, outcome_)) {}

  Measurement run(double cost_so_far) {
    if (!std::isfinite(states_ + outcome_.band_energy + outcome_.mu + outcome_.total_error())) return {};
    result_.matrix_error = outcome_.total_error();
    // The P of a basis that has been cut does not commute with H, so probes cannot judge it.
    const bool is_cut = job_.options.overlap_cutoff != 0 && solution_.reduced_size < rows_.size();
    if (solution_.matrices.density && !is_cut && outcome_.norm > 0) {
      if (job_.source.is_scaled()) probe_scaled_norm();
      if (const auto action = affordable_action(cost_so_far); action.apply) probe_error(action);
      defect_ = result_.matrix_error * outcome_.norm;
      const double energy_error = std::min(own_energy_error(result_.matrix_error), energy_limits_.upper);
      if (!result_.is_from_probes || energy_error > job_.options.tolerance * scale() / 2) probe_residuals();
      if (!result_.is_from_probes && job_.source.has_nonlocal_term()) probe_response();
    }
    if (!result_.is_from_probes && solution_.aids.columns != MeasurementAids<Scalar>::Columns::none) {
      least_error_ =
          std::max(least_error_, error_from_columns<Scalar>(job_, solution_, [this](const Block& x, double accuracy) {
                     return exact_by_series(x, accuracy);
                   }));
      result_.is_from_probes = true;
    }
    result_.matrix_error = std::hypot(std::max({result_.matrix_error, least_error_, error_by_count(cost_so_far)}),
                                      solution_.writing_error);
    if (solution_.frontier && states_ > 0)
      result_.matrix_error = std::hypot(result_.matrix_error, frontier_occupation_error());
    if (states_ > 0 && wanted_states() > 0) result_.count_scale = wanted_states().value_or(0) / states_;
    result_.matrix_error += std::abs(result_.count_scale - 1);
    if (std::isnan(result_.matrix_error)) return {};
    judge_energy_and_entropy();
    if (solution_.pattern_norm > 0) {  // all of the error may lie on the pattern
      const double gain =
          std::max(1.0, (scaled_norm_ > 0 ? scaled_norm_ : outcome_.norm) / solution_.pattern_norm.value_or(1));
      result_.matrix_error *= gain;
      result_.excess.matrix *= gain;
    }
    return result_;
  }

 private:
  [[nodiscard]] Sample squared_norms(const Block& images) const {
    return Sample::of_squared_norms(images, rows_.team());
  }
  [[nodiscard]] Sample dots(const Block& x, const Block& y) const { return Sample(column_dots(x, y, rows_.team())); }

  Block exact_by_series(const Block& x, double accuracy) {
    if (!inverse_) inverse_.emplace(rows_, trial_.s, Operation<Scalar>{solution_.aids.inverse_overlap, 0});
    const ErrorAction<Scalar> action = error_from_series(trial_, *inverse_, x.cols(), accuracy);
    if (std::isinf(action.cost)) return Block::Constant(x.rows(), x.cols(), infinity);
    // The action subtracts the exact product from what it is given.
    return -action.apply(x, solution_.frontier ? lifting_change(*solution_.frontier, x) : Block(0.0 * x));
  }

  /// The lifted problem is cold, so no probe sees this. With a count, mu hands what the tails lack to the levels in the
  /// window, whose vectors are long if S is ill-conditioned.
  [[nodiscard]] double frontier_occupation_error() const {
    const Frontier<Scalar>& frontier = *solution_.frontier;
    double gain = 1 / std::sqrt(std::max(states_, 1.0));
    if (!job_.target.mu && outcome_.norm > 0 && frontier.values.size() > 0) {
      const double longest = column_dots<Scalar>(frontier.vectors, frontier.vectors, rows_.team()).maxCoeff();
      gain = std::max(gain, result_.scaling_gain * longest / outcome_.norm);
    }
    return gain * frontier.occupation_error;
  }

  /// The count that the filling asks for, if it is known.
  [[nodiscard]] std::optional<double> wanted_states() const {
    if (!job_.target.mu) return job_.target.states;
    const auto& gap = solution_.outcome.gap;
    return gap ? std::optional(as_real(gap->states)) : std::nullopt;
  }

  /// The states under the gap by the inertia, where that is cheap: in a narrow band, and in a large sparse problem.
  std::optional<Index> exact_count(const Gap& gap, double cost_so_far) {
    Source<Scalar>& source = job_.source;
    const double level = job_.target.mu.value_or(gap.level());
    const double accuracy = gap.room_around(level) / 4;
    if (source.is_narrow()) return reliable_count(source.band(), level, accuracy);
    const double limit = tuning::counting_cost * cost_so_far;
    if (job_.context.team().size > 1 || source.is_shared() || source.entries() > tuning::sparse_row * n_ ||
        source.analysis_cost() > limit / 2 || source.sparse().count_cost() > limit ||
        source.sparse().factor_bytes() > job_.context.memory_limit() / 4) {
      return {};
    }
    return reliable_count(source.sparse(), level, accuracy);
  }

  /// A lower limit on the error of the density, from its sum and from the exact count.
  double error_by_count(double cost_so_far) {
    if (const auto& gap = solution_.outcome.gap) {
      if (job_.target.mu && gap->room_around(job_.target.mu) < 0) return infinity;
      const auto count = solution_.aids.count_is_exact ? std::nullopt : exact_count(*gap, cost_so_far);
      if (count && *count != gap->states) return infinity;
    }
    const double missing = std::abs(states_ - wanted_states().value_or(states_));
    return missing > 0 ? missing / std::sqrt(n_) / std::max(density_norm_, missing / n_) : 0;
  }

  void probe_scaled_norm() {
    const auto scaling = job_.source.scaling().asDiagonal();
    const Block images = scaling * trial_.p.apply(scaling * random_signs<Scalar>(rows_, tuning::many_probes, 4));
    scaled_norm_ = std::sqrt(squared_norms(images).lower());
    const double largest = rows_.team().largest(scaling.diagonal().template lpNorm<Eigen::Infinity>());
    result_.scaling_gain = std::max(1.0, square(largest) * outcome_.norm / scaled_norm_);
    result_.matrix_error *= result_.scaling_gain;
  }

  /// Lower limits on the error of P: with E = P - P_exact, HPS - SPH = HES - SEH, and with a gap
  /// PSP - P = E S P + P S E - E to first order.
  void probe_residuals() {
    const Index count = tuning::residual_probes * (n_ > tuning::large_problem ? 1 : 4);
    const Block x = random_signs<Scalar>(rows_, count, 1);
    const Block px = trial_.p.apply(x);
    Block both(x.rows(), 2 * count);
    both << trial_.overlap_times(px), trial_.h.apply(px);
    const Block images = trial_.p.apply(both);
    if (!outcome_.gap) {
      // Without a gap P commutes with H but is no projector: H P (S P x) = S P (H P x).
      const Block commutator = trial_.h.apply(images.leftCols(count)) - trial_.overlap_times(images.rightCols(count));
      least_error_ = limit_from(commutator);
      return;
    }
    const Block defect = images.leftCols(count) - px;
    const Sample defects = squared_norms(defect);
    defect_ = std::sqrt(defects.upper());
    const Block commutator = both.rightCols(count) - trial_.overlap_times(images.rightCols(count));
    least_error_ = std::max(limit_from(commutator), std::sqrt(defects.lower()) / outcome_.norm / slack());
  }

  /// With a non-local term a preconditioned solve gives an upper limit on the turn, at a small part of an action's
  /// cost.
  void probe_response() {
    if constexpr (!is_complex<Scalar>) {
      if (!outcome_.gap) return;
      const EmptyStates empty(*job_.source.grid(), trial_.p.apply, {outcome_.spectrum.lower, outcome_.gap->free.lower});
      const double turn = empty.response(states_, 0).turn;
      if (std::isinf(turn)) return;  // the gap is too narrow for that solve
      result_.matrix_error = std::max(outcome_.rounding, std::hypot(turn, defect_) / outcome_.norm);
      result_.is_from_probes = true;
    }
  }

  /// How far the norm of a residual may exceed what an orthonormal basis would allow it.
  [[nodiscard]] double slack() const { return trial_.s.apply ? 2 * tuning::confidence : 2; }

  /// ||E|| / ||P|| is at least this, given the commutator's action on vectors of about unit entries.
  [[nodiscard]] double limit_from(const Block& commutator) const {
    const double largest = outcome_.spectrum.magnitude() * (trial_.s.apply ? square(job_.source.overlap_bound()) : 1);
    return largest > 0 ? std::sqrt(squared_norms(commutator).lower()) / (slack() * largest) / outcome_.norm : 0;
  }

  [[nodiscard]] Interval overlap_spectrum() const {
    return solution_.aids.resolvent ? solution_.aids.resolvent->overlaps : inverse_->spectrum();
  }

  [[nodiscard]] double occupation_error_of(const ErrorAction<Scalar>& action) const {
    const Interval overlaps = overlap_spectrum();
    return action.occupation_error + (trial_.s.apply ? epsilon * overlaps.upper / overlaps.lower : 0);
  }

  /// The relative error that an action cannot see. A reference can be off among the empty states, by ||S^-1|| for each,
  /// while a residual always has P on one side.
  [[nodiscard]] double uncertainty_of(const ErrorAction<Scalar>& action) const {
    const double reach = std::max(outcome_.norm * overlap_spectrum().lower, action.is_first_order ? 1.0 : 0.0);
    return result_.scaling_gain *
           (action.rounding + occupation_error_of(action) * std::sqrt(n_) / std::min(reach, density_norm_));
  }

  /// The cheapest way to the error itself, if the case at hand is worth its cost.
  ErrorAction<Scalar> affordable_action(double cost_so_far) {
    const double tolerance = job_.options.tolerance;
    const double bound = result_.matrix_error;
    const bool near_rounding =
        !outcome_.rounding_is_measured && tuning::rounding_doubt * outcome_.rounding * result_.scaling_gain > tolerance;
    const bool passes = bound <= tolerance && own_energy_error(bound) <= tolerance * scale();
    double limit = tuning::negligible_cost + cost_so_far * (passes ? tuning::confirming_cost : tuning::deciding_cost);
    if (solution_.frontier && solution_.aids.columns == MeasurementAids<Scalar>::Columns::none)
      limit = std::numeric_limits<double>::max();  // deflation has no bound
    if (near_rounding) limit = std::max(limit, tuning::last_resort_cost);

    const bool averages = job_.source.grid() == nullptr
                              ? n_ > tuning::large_problem
                              : solution_.basis == Basis::local && states_ > tuning::many_states;
    probes_ = averages && outcome_.gap ? tuning::few_probes : tuning::many_probes;
    if (solution_.aids.resolvent) return error_from_response(trial_, *solution_.aids.resolvent);
    const Index columns = probes_ * (job_.source.is_scaled() ? 2 : 1);
    constexpr double vectors_held = 64;
    constexpr double least_applications = 3;
    const bool fits =
        vectors_held * sizeof(Scalar) * n_ * as_real(columns) < job_.context.memory_limit() * rows_.team().size;
    if (!fits || as_real(columns) * (trial_.p.cost + trial_.h.cost) * least_applications > limit) return {};
    inverse_.emplace(rows_, trial_.s, Operation<Scalar>{solution_.aids.inverse_overlap, 2 * trial_.p.cost});
    const double for_matrix =
        std::min(outcome_.norm * inverse_->spectrum().lower, density_norm_) / std::sqrt(n_) / result_.scaling_gain;
    const double for_energy = scale() / (n_ * outcome_.spectrum.magnitude() + 1e-300);
    const double accuracy =
        std::max(tuning::least_aim, share::reference * tolerance * std::min({for_matrix, for_energy, 1.0}));
    ErrorAction<Scalar> action = outcome_.gap ? error_from_residuals(trial_, *inverse_, columns)
                                              : error_from_series(trial_, *inverse_, columns, accuracy);
    if (action.cost > tuning::negligible_cost + tuning::confirming_cost * cost_so_far &&
        !job_.source.has_nonlocal_term() && !solution_.frontier) {
      auto by_poles =
          error_from_poles(trial_, job_.source, columns, accuracy, std::min(limit, action.cost), job_.context);
      // With an ill-conditioned overlap, a retry that only the residuals can confirm is worth their cost.
      const bool is_blunt =
          !passes && job_.aim < tolerance && uncertainty_of(by_poles) > std::max(tolerance / 2, uncertainty_of(action));
      if (by_poles.cost < action.cost && !(is_blunt && action.cost <= limit)) action = std::move(by_poles);
    }
    return action.cost <= limit ? action : ErrorAction<Scalar>{};
  }

  /// The errors of P, of the density and of the energy, from E x.
  void probe_error(const ErrorAction<Scalar>& action) {
    const RealVector& scaling = job_.source.scaling();
    const bool scaled = job_.source.is_scaled();
    Block all = random_signs<Scalar>(rows_, probes_ * (scaled ? 2 : 1), 2);
    if (scaled) all.rightCols(probes_) = scaling.asDiagonal() * all.rightCols(probes_);
    const Block p_all = trial_.p.apply(all);
    const Block e_all = action.apply(all, p_all);
    const Block x = all.leftCols(probes_);
    const Block e = e_all.leftCols(probes_);
    const Block se = trial_.overlap_times(e);
    const Block weighted = scaled ? Block(scaling.asDiagonal() * e_all.rightCols(probes_)) : e;

    const Sample squares = squared_norms(weighted);
    if (probes_ < tuning::many_probes && squares.upper() > square(tuning::widest_margin) * squares.mean()) {
      probes_ = tuning::many_probes;
      return probe_error(action);
    }
    const double of_matrix = std::sqrt(squares.upper()) / (scaled ? scaled_norm_ : outcome_.norm);
    const double of_density = norm_of_mean(x.conjugate().cwiseProduct(se).real(), rows_.team()) / density_norm_;
    double measured = (1 + action.relative_error) * std::max(of_matrix, of_density);
    double count_error = 0;
    if (!outcome_.gap && !job_.target.mu) {
      const Sample excess = dots(x, se);
      count_error = std::abs(states_ - excess.mean() - job_.target.states) + excess.margin();
      measured = std::hypot(measured, count_error * change_with_count(x, p_all.leftCols(probes_)));
    }
    const Interval overlaps = overlap_spectrum();
    const double occupations = occupation_error_of(action);
    const double uncertainty = uncertainty_of(action);
    // The reference's own rounding is in `measured` too, and must not count against a result that is as good as it.
    const double own_bound = result_.matrix_error;
    result_.matrix_error = measured < uncertainty ? std::min(own_bound, measured + uncertainty)
                                                  : reconciled(measured, uncertainty, own_bound);
    if (outcome_.gap && job_.target.temperature > 0) result_.matrix_error += share::frozen_occupations * job_.aim;
    if (std::isnan(measured)) result_.matrix_error = infinity;
    result_.is_from_probes = true;

    if (!outcome_.plain_energy) return;
    // The energy is that of the levels where they lie, and not where they were lifted to.
    const Sample energy = dots(solution_.frontier ? job_.source.hamiltonian_times(x) : trial_.h.apply(x), e);
    const double magnitude = outcome_.spectrum.magnitude();
    const double second_order =
        action.is_first_order ? dots(e, se).mean() * overlaps.upper * outcome_.spectrum.width() : 0;
    const double distance = std::abs(outcome_.band_energy - (*outcome_.plain_energy - energy.mean()));
    // Probes that happen to miss an error of low rank show too little scatter, by the factor that its norm may be off.
    const double scatter = energy.margin() * std::max(1.0, squares.upper() / (squares.mean() + 1e-300));
    const double margin = scatter + second_order + (occupations * n_ + 4 * epsilon * states_) * magnitude +
                          count_error * (std::abs(outcome_.mu) + tuning::thermal_reach * job_.target.temperature);
    energy_limits_ = {distance - margin, distance + margin};
  }

  /// The relative change of P for each state that a move of mu adds: ||f'|| / (trace(f') ||f||). With
  /// V = sum f (1 - f), that is at most 1 / V, and at most min(1, 1 / (2 sqrt(V))) / ||f||.
  [[nodiscard]] double change_with_count(const Block& x, const Block& px) const {
    const Sample variance = dots(trial_.overlap_times(x), px - trial_.p.apply(trial_.overlap_times(px)));
    const double least = std::max(variance.lower(), 1e-300);
    const double squares =
        trial_.s.apply ? std::max(states_ - variance.upper(), square(states_) / n_) : square(outcome_.norm);
    return std::min(1 / least, std::min(1.0, 0.5 / std::sqrt(least)) / std::sqrt(squares));
  }

  [[nodiscard]] double scale() const { return energy_scale(outcome_.band_energy, states_, outcome_.mu); }

  [[nodiscard]] double own_energy_error(double matrix_error) const {
    const EnergyBound& bound = outcome_.energy_bound;
    return bound.fixed + bound.rounding + bound.slope * (outcome_.gap ? defect_ : matrix_error * outcome_.norm);
  }

  void judge_energy_and_entropy() {
    const double tolerance = job_.options.tolerance;
    const double own = own_energy_error(result_.matrix_error);
    result_.energy_error = own < energy_limits_.lower ? energy_limits_.upper : std::min(own, energy_limits_.upper);
    if (solution_.frontier) result_.energy_error += solution_.frontier->occupation_energy_error;
    const double entropy = std::abs(outcome_.entropy.value_or(0));
    const double occupations =
        (solution_.matrices.density ? result_.matrix_error : std::max(outcome_.error, least_error_)) *
        std::sqrt(std::abs(states_));
    if (job_.target.temperature > 0)
      result_.entropy_error = outcome_.entropy_error + outcome_.entropy_slope() * occupations;

    if (job_.target.temperature > 0 && outcome_.gap && !solution_.frontier)
      result_.entropy_error +=
          n_ * std::abs(Occupation(job_.target, outcome_.gap->room_around(job_.target.mu) / 2).entropy(0));

    const auto over = [tolerance](double error, double size) { return error > 0 ? error / (tolerance * size) : 0; };
    result_.excess = {result_.matrix_error / tolerance,
                      std::max(over(result_.energy_error, scale() - 2 * std::min(result_.energy_error, scale() / 4)),
                               over(result_.entropy_error, entropy + states_))};
    result_.excess.energy = std::max(
        result_.excess.energy, outcome_.energy_matrix_gain * result_.excess.matrix / share::thermal_energy_matrix);
    if (outcome_.error == 0 && std::isfinite(result_.matrix_error)) {
      result_.rounding = result_.excess;
      return;
    }
    if (outcome_.error <= outcome_.rounding)
      result_.rounding.matrix = std::min(result_.excess.matrix, outcome_.rounding * result_.scaling_gain / tolerance);
    if (outcome_.energy_bound.rounding > result_.energy_error / 2)
      result_.rounding.energy = over(outcome_.energy_bound.rounding, scale());
  }

  const Job<Scalar>& job_;
  const Solution<Scalar>& solution_;
  const Outcome outcome_;  // with the window for its gap, if levels were taken one by one
  RowShare rows_;
  double n_, states_, density_norm_;
  TrialProjector<Scalar> trial_;
  std::optional<OverlapInverse<Scalar>> inverse_;
  Index probes_ = 0;
  double least_error_ = 0;  // relative
  double defect_ = 0;       // ||P - PSP||, from above
  double scaled_norm_ = 0;  // ||P|| in the caller's normalisation, from below
  Interval energy_limits_{0, infinity};
  Measurement result_;
};

}  // namespace

template <class Scalar>
Measurement measure(const Job<Scalar>& job, const Solution<Scalar>& solution, double cost_so_far) {
  const Context::Stage stage(job.context, "measurement");
  return ErrorEstimator<Scalar>(job, solution).run(cost_so_far);
}

template Measurement measure(const Job<double>&, const Solution<double>&, double);
template Measurement measure(const Job<Complex>&, const Solution<Complex>&, double);

}  // namespace rholet::detail

#include "methods/filtered_subspace.hpp"

#include <fmt/format.h>
#include <numbers>

#include "atoms/atoms_on_grid.hpp"
#include "core/dense_product.hpp"
#include "eigen/chebyshev_filter.hpp"
#include "methods/eigenvectors.hpp"
#include "projector/occupation.hpp"

namespace rholet::detail {

namespace tuning {
/// The filter damps what lies above the last vector, so there are this many vectors beyond the filled ones, or the
/// second share of those if that is more.
constexpr Index least_filter_guards = 6;
constexpr double filter_guard_share = 0.05;
/// One pass favours the lowest state by at most this over those of a panel, which would else be lost in its rounding.
/// It aims at no more than the second gain for the panel's own states, and at no less than the third, under which the
/// move of a vector says little about its error.
constexpr double largest_filter_spread = 1e5, largest_filter_gain = 300, least_filter_gain = 4;
constexpr int least_filter_degree = 6, largest_filter_degree = 150, most_filter_passes = 60;
/// A pass aims this far under the aim, as a second one would cost far more than a few further degrees.
constexpr double filter_safety = 0.5;
/// The error is measured on this many random sums of the vectors, and gets the second figure as a margin, and its
/// energy the third.
constexpr Index filter_probes = 4;
constexpr double filter_margin = 1.5, energy_margin = 2;
/// The last Ritz value has settled if a pass lowers it by less than this share of its height over the filled states.
constexpr double settled_edge = 0.2;
/// The noise in the first vectors, beside the free atoms' orbitals. It gives every state a share, whatever its
/// symmetry.
constexpr double first_noise = 0.01;
/// A step of the filter costs this for each point and vector, and Rayleigh-Ritz the second for each further vector.
constexpr double filter_entry_cost = 300, ritz_entry_cost = 5;
}  // namespace tuning

namespace {

struct FilterState {
  Dense<double> vectors;
  RealVector values;
  double looseness = 1;            // the measured error over the bound from the residuals
  double error_energy = infinity;  // how far that error lay above the lowest level, on average
};

Index vectors_for(double states) {
  const double guards = std::max<double>(tuning::least_filter_guards, tuning::filter_guard_share * states);
  return filter_panel * divide_up(std::llround(std::ceil(states + guards)), filter_panel);
}

double first_states(const Job<double>& job) {
  return job.target.mu ? job.source.grid()->atoms()->valence() / 2 : job.target.states;
}

double filter_bytes(Index size, Index vectors) {
  constexpr double panels_and_images = 100;  // in doubles for each point
  return sizeof(double) * as_real(size) * (as_real(vectors) + panels_and_images);
}

std::shared_ptr<FilterState> taken_over(const Job<double>& job) {
  const auto earlier = job.memory.states.get<Handover<FilterState>>();
  const std::shared_ptr<FilterState> state = earlier ? earlier->take() : nullptr;
  return state ? state : std::make_shared<FilterState>();
}

class FilteredSubspace {
 public:
  explicit FilteredSubspace(const Job<double>& job)
      : job_(job), grid_(*job.source.grid()), filter_(grid_), memory_(taken_over(job)), state_(*memory_) {
    if (const Index wanted = vectors_for(first_states(job)); state_.values.size() < wanted) grow_to(wanted);
  }

  Solution<double> run() {
    std::vector<double> history;
    for (;;) {
      const double error = pass();
      history.push_back(error);
      job_.context.report(std::log(error) / std::log(job_.aim));
      const Index wanted = std::min(vectors_for(reached_states()), filter_panel * (grid_.size() / filter_panel));
      if (wanted > state_.values.size()) {
        grow_to(wanted);
      } else if (error <= job_.aim || (error <= job_.options.tolerance && error < rounding())) {
        return solution(std::move(history));
      } else if (std::ssize(history) >= tuning::most_filter_passes) {
        throw ToleranceError(
            fmt::format("the subspace iteration did not converge in {} passes (error estimate {:.2g}); the gap may be "
                        "too small: give a "
                        "temperature, or loosen the tolerance",
                        history.size(), error));
      }
    }
  }

 private:
  [[nodiscard]] double rounding() const { return 8 * epsilon * std::sqrt(as_real(grid_.size())); }

  [[nodiscard]] double highest_filled() const {
    const Outcome outcome = occupy(state_.values, job_.target).outcome;
    return outcome.gap ? outcome.gap->homo.value_or(state_.values[0]) : outcome.mu;
  }

  /// The states that the filling reaches. If that is all of them, half as many again are asked for.
  [[nodiscard]] double reached_states() const {
    const Occupations occupations = occupy(state_.values, job_.target);
    const Index count = state_.values.size();
    const double clearance = thermal_clearance(job_.target, count, job_.aim);
    const Index reached = clearance > 0 ? (state_.values.array() < occupations.outcome.mu + clearance).count()
                                        : occupations.filled.size();
    return as_real(reached < count ? reached : count + count / 2);
  }

  /// Adds random sums of the free atoms' orbitals, and noise.
  void grow_to(Index count) {
    const Index n = grid_.size();
    job_.context.require_memory(filter_bytes(n, count + state_.values.size()), "the subspace method",
                                "use fewer atoms, or a wider spacing");
    const AtomsOnGrid& atoms = *grid_.atoms();
    const Index held = state_.values.size();
    Dense<double> vectors(n, count);
    if (held > 0) vectors.leftCols(held) = std::exchange(state_.vectors, {});
    std::vector<Patch> orbitals(held > 0 ? 0 : atoms.count());
    parallel_for(std::ssize(orbitals),
                 [&](Index atom) { orbitals[atom] = atoms.patch(atom, atoms.species(atom).orbitals); });
    parallel_for(count - held, [&](Index k) {
      auto vector = vectors.col(held + k);
      vector =
          tuning::first_noise * std::sqrt(as_real(atoms.count()) / as_real(n)) * random_vectors<double>(n, 1, held + k);
      for (std::size_t atom = 0; atom < orbitals.size(); ++atom) {
        const auto& [points, values, weights] = orbitals[atom];
        const RealVector sum = values.lazyProduct(random_vectors<double>(values.cols(), 1, count * (atom + 1) + k));
        for (Index i = 0; i < sum.size(); ++i) vector[points[i]] += sum[i];
      }
    });
    RealVector values = filter_.rayleigh_ritz(vectors);
    state_ = {std::move(vectors), std::move(values)};
  }

  /// The least degree that should bring a panel's errors, which are given, down to `goal`.
  [[nodiscard]] static int degree_for(Interval damped, const RealVector& quotients, const RealVector& errors,
                                      double goal, double lowest, int least) {
    goal = std::clamp(goal, errors.norm() / tuning::largest_filter_gain, errors.norm() / tuning::least_filter_gain);
    int degree = tuning::least_filter_degree;
    for (; degree < tuning::largest_filter_degree; ++degree) {
      const RealVector gains = quotients.unaryExpr([&](double level) { return chebyshev_gain(damped, degree, level); });
      if (chebyshev_gain(damped, degree, lowest) > tuning::largest_filter_spread * gains.minCoeff()) break;
      if (degree >= least && errors.cwiseQuotient(gains).norm() <= goal) break;
    }
    return degree;
  }

  /// Filters all vectors once, and returns the relative error of P that is left. A filter of gain g divides a vector's
  /// error by g, so what the vector has moved, over g - 1, is what remains.
  double pass() {
    Dense<double>& vectors = state_.vectors;
    const Index count = vectors.cols();
    RealVector weights = occupy(state_.values, job_.target).filled;
    weights.conservativeResizeLike(RealVector::Zero(count));
    weights *= std::sqrt(2 / std::max(weights.squaredNorm(), 1e-100));  // a turn enters P twice

    const Vectors<double> last = vectors.rightCols(1);
    const Interval damped{last.cwiseProduct(grid_.apply(last)).sum(), grid_.bounds().upper};
    const double lowest = state_.values[0] + damped.lower - state_.values[count - 1];
    const double wanted_turn = 2 * job_.aim / (1 + std::sqrt(1 + 4 * second_order() * job_.aim));
    const double goal =
        tuning::filter_safety * wanted_turn / tuning::filter_margin / std::sqrt(as_real(count / filter_panel));

    Dense<double> probes = Dense<double>::Zero(vectors.rows(), tuning::filter_probes);
    double expected = 0;
    int degree = 0;
    for (Index first = 0; first < count; first += filter_panel) {
      auto panel = vectors.middleCols(first, filter_panel);
      filter_.apply(panel, damped, [&](const RealVector& quotients, const RealVector& residuals) {
        const RealVector own = weights.segment(first, filter_panel);
        const RealVector bounds =
            own.array() *
            (residuals.array() / (damped.lower - quotients.array()).max(1e-100)).min(1 / state_.looseness);
        degree = degree_for(damped, quotients, state_.looseness * bounds, goal, std::min(lowest, quotients.minCoeff()),
                            degree);
        const RealVector shares = quotients.unaryExpr([&](double level) {
          return 1 / std::max(chebyshev_gain(damped, degree, level) - 1, 1 / as_real(tuning::most_filter_passes));
        });
        expected += bounds.cwiseProduct(shares).squaredNorm();
        const Dense<double> signs =
            random_vectors<double>(filter_panel, tuning::filter_probes, first + passes_).cwiseSign();
        add_tall_product(probes, panel, own.cwiseProduct(shares).asDiagonal() * signs);
        return degree;
      });
      cost_ += as_real(vectors.rows() * filter_panel) *
               (tuning::filter_entry_cost * degree + tuning::ritz_entry_cost * as_real(count));
    }
    ++passes_;
    state_.values = filter_.rayleigh_ritz(vectors);

    const Dense<double> inside = sum_over_points(vectors.rows(), [&](Index first, Index rows) {
      return dense_product<double>(vectors.middleRows(first, rows), probes.middleRows(first, rows), Adjoint::left);
    });
    add_tall_product(probes, vectors, -inside);
    const double measured = probes.norm() / std::sqrt(as_real(tuning::filter_probes));
    if (expected > 0) state_.looseness = std::clamp(measured / std::sqrt(expected), 1e-2, 1.0);
    if (measured > 0)
      state_.error_energy = probes.cwiseProduct(grid_.apply(probes)).sum() / probes.squaredNorm() - state_.values[0];
    // The levels that the vectors lack were damped only if they lie above the last one, which shows once that has
    // settled.
    const double edge = state_.values[count - 1];
    const double drop = std::max(0.0, damped.lower - edge);
    if (drop > tuning::settled_edge * (edge - highest_filled())) return 1;
    turn_ = tuning::filter_margin * measured * chebyshev_gain(damped, degree, edge - drop);
    return turn_ + second_order() * square(turn_);
  }

  /// A turn raises the Ritz values, and mixes the Ritz vectors, by its square times this. The filter damps all energies
  /// alike, so the error that is left has about the energy of the part that was measured.
  [[nodiscard]] double turn_energy() const {
    return std::min(tuning::energy_margin * state_.error_energy, grid_.bounds().upper - state_.values[0]);
  }

  /// What that adds to the error of P, over the square of the turn.
  [[nodiscard]] double second_order() const {
    return turn_energy() /
           std::max(occupy(state_.values, job_.target).width, tuning::least_relative_gap * grid_.bounds().width()) / 2;
  }

  /// The Ritz value next to the gap is an edge only if its residual proves it near a level.
  void confirm_lowest_empty(Gap& gap) const {
    const Vectors<double> vector = state_.vectors.col(gap.states);
    const double value = state_.values[gap.states];
    const double residual = (grid_.apply(vector) - value * vector).norm();
    const double distance = state_.values[state_.values.size() - 1] - value;
    if (std::min(residual, square(residual) / distance) > tuning::edge_accuracy * gap.free.width()) gap.lumo.reset();
  }

  Solution<double> solution(std::vector<double> history) {
    const RealVector& values = state_.values;
    Occupations occupations = occupy(values, job_.target);
    require_gap(occupations, job_.target, tuning::least_relative_gap * grid_.bounds().magnitude());
    Outcome& outcome = occupations.outcome;
    const Index filled = occupations.filled.size();
    outcome.error = history.back() + (outcome.gap ? 0 : share::frozen_occupations * job_.aim);
    outcome.rounding = filled > 0 ? rounding() : 0;
    outcome.iterations = passes_;
    outcome.history = std::move(history);
    outcome.spectrum = {values[0] - (values[values.size() - 1] - values[0]) / 8, grid_.bounds().upper};
    outcome.energy_bound = {square(turn_) / 2 * occupations.filled.sum() * turn_energy(),
                            30 * epsilon * outcome.spectrum.magnitude() * occupations.filled.sum()};
    if (outcome.gap) {
      confirm_lowest_empty(*outcome.gap);
    } else {
      outcome.energy_bound.fixed += outcome.error * occupations.filled.dot(values.head(filled).cwiseAbs()) / 2;
    }
    Solution<double> found = fill_states<double>(job_, values, {memory_, &state_.vectors}, std::move(occupations));
    found.cost = cost_;
    found.memory.states.keep(std::make_shared<const Handover<FilterState>>(memory_));
    return found;
  }

  const Job<double>& job_;
  const GridHamiltonian& grid_;
  ChebyshevFilter filter_;
  std::shared_ptr<FilterState> memory_;
  FilterState& state_;

  int passes_ = 0;
  double turn_ = 0, cost_ = 0;
};

}  // namespace

bool takes_filter(const Job<double>& job) {
  const GridHamiltonian* grid = job.source.grid();
  return grid != nullptr && grid->atoms() != nullptr && 8 * vectors_for(first_states(job)) < grid->size();
}

Forecast filter_forecast(const Job<double>& job) {
  constexpr double typical_gap = 0.3;  // from the highest filled state to the last vector, in hartree
  const Index count = vectors_for(first_states(job));
  const double digits = std::log(
      std::max(std::numbers::e, (job.memory.states.get<Handover<FilterState>>() ? warm_error(job) : 1) / job.aim));
  const double steps = digits * std::sqrt(job.source.bounds().width() / typical_gap) / 2;
  const double passes = 1 + digits / std::log(tuning::largest_filter_gain);
  return {as_real(job.source.size() * count) *
              (tuning::filter_entry_cost * steps + tuning::ritz_entry_cost * passes * as_real(count)),
          filter_bytes(job.source.size(), count)};
}

Solution<double> solve_by_filter(const Job<double>& job) {
  const Context::Stage stage(job.context, "subspace");
  return FilteredSubspace(job).run();
}

}  // namespace rholet::detail

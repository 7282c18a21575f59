// A Chebyshev series of the occupation, applied to probing vectors. It never multiplies by P, so it suits a sparse H
// whose P is long.
#include <numbers>

#include "algebra/matrix/blocks/block_conversion.hpp"
#include "solver/methods/polynomial/probing.hpp"
#include "solver/methods/polynomial/series_plan.hpp"
#include "solver/methods/smooth_projector.hpp"
#include "solver/projector/chebyshev_fit.hpp"
#include "solver/projector/recursion/recursion.hpp"

namespace rholet::detail {

namespace tuning {
/// In single precision each term of a series costs about this much of the relative error.
constexpr double single_term_error = 1e-7;
/// The entropy's series falls more slowly than the occupation's, and gets this many times the terms.
constexpr double entropy_terms = 1.5;
/// The probes' errors have either sign, so in a trace they add up to about their norm. This is the margin on that.
constexpr double trace_margin = 4;
/// Before any survey, a solve is taken to need this many terms for each factor of e in the tolerance, as silicon does.
constexpr double terms_for_each_e = 17;
/// An overlap multiplies the entries of H by this.
constexpr double orthonormal_fill = 10;
/// A small problem needs one vector for each row at most. Its plan and its levels cost like this many more.
constexpr double set_up_vectors = 1500;
/// The gathering of P and its measurement make a solve cost this many times its series.
constexpr double cost_with_last_stages = 1.25;
}  // namespace tuning

namespace share {
constexpr double series = 0.35;
constexpr double probing = 0.55;
constexpr double dropped_blocks = 0.3;
/// Most of the series' error lies off the pattern.
constexpr double series_on_pattern = 0.7;
/// It leaves room for the margin of sampled columns.
constexpr double probing_on_pattern = 0.45;
}  // namespace share

namespace {

Precision precision_for(double terms, double tolerance) {
  return tolerance > tuning::single_term_error * terms ? Precision::single : Precision::full;
}

/// With an overlap, P on the pattern needs all of the orthonormal one.
template <class Scalar>
bool probes_pattern_alone(const Job<Scalar>& job) {
  return !wants_whole_matrix(job.options) && !job.source.has_overlap();
}

/// The entries of H, zeros included, in the order of its blocks.
template <class Scalar>
ProbedPattern pattern_of(const Job<Scalar>& job) {
  const CsrMatrix<Scalar>& given = job.source.pencil().hamiltonian;
  const Ordering positions = positions_of(job.source.block_ordering().order, given.size);
  ProbedPattern pattern{BlockGraph(divide_up(given.size, block_side)), BlockGraph(given.size)};
  for (Index row = 0; row < given.size; ++row) {
    const std::int32_t i = positions[row];
    for_each_entry(given, row, [&](Index column, Scalar) {
      const std::int32_t j = positions[column];
      if (j != i) pattern.entries[i].push_back(j);
      if (j / block_side != i / block_side) pattern.blocks[i / block_side].push_back(j / block_side);
    });
  }
  for (auto& row : pattern.blocks) {
    std::ranges::sort(row);
    row = {row.begin(), std::unique(row.begin(), row.end())};
  }
  if (job.options.energy_matrix) pattern.blocks = squared(pattern.blocks);  // W is H P
  return pattern;
}

template <class Scalar>
class PolynomialSolve {
 public:
  PolynomialSolve(const BlockMatrix<Scalar>& blocks, const ProjectorRequest& request, const Job<Scalar>& job)
      : job_(job),
        request_(request),
        hamiltonian_(csr_from_blocks(blocks)),
        ties_(ties_of(hamiltonian_)),
        plan_(plan_series(hamiltonian_, request,
                          (probes_pattern_alone(job) ? share::series_on_pattern : share::series) * request.tolerance,
                          job.attempt > 0 && !job.memory.last_attempt, job.context)),
        precision_(precision_for(as_real(plan_.series.size()), request.tolerance)),
        polynomials_(chebyshev_operator(hamiltonian_, plan_.range, precision_)) {
    if (probes_pattern_alone(job)) pattern_ = pattern_of(job);
  }

  SmoothProjector<Scalar> run(const Dense<Scalar>& start, ColourChoice& colours) {
    const double n = as_real(hamiltonian_.size);
    const double norm = std::sqrt(plan_.states);
    Probing<Scalar> probing(ties_, pattern_ ? &*pattern_ : nullptr, *polynomials_, job_.context);
    double accuracy = (pattern_ ? share::probing_on_pattern : share::probing) * request_.tolerance;
    if (pattern_ && plan_.window) accuracy = std::min(accuracy, tuning::largest_truncation / norm);  // for the count
    probing.choose_colours(plan_.series, accuracy,
                           job_.memory.last_attempt ? job_.memory.states.template get<ColourChoice>().get() : nullptr);

    const Index terms = plan_.series.size();
    const Index moments = plan_.window ? 0 : std::llround(tuning::entropy_terms * as_real(terms));
    const double of_sketch =
        plan_.window ? window_cost(hamiltonian_, *plan_.window, plan_.range, plan_.levels, passes(), precision_) : 0;
    const double cost =
        tuning::cost_with_last_stages * (cost_of(as_real(probing.vectors()), terms + moments / 2) + of_sketch);
    if (request_.pace.is_overtaken && request_.pace.is_overtaken(cost)) throw Overtaken();
    job_.context.require_memory(sizeof(Scalar) * probing.entries(), "P by the polynomial",
                                "ask for P only on the pattern of H, or loosen the tolerance");

    Outcome outcome{.mu = plan_.mu, .spectrum = plan_.range, .iterations = static_cast<int>(terms)};
    std::optional<FrontierSpan<Scalar>> span;
    if (plan_.window) {
      span = sketch(*plan_.window, start);
    } else {
      fill_from_moments(probing.trace_moments(moments), terms, plan_.range, request_.target, outcome);
      plan_.series = chebyshev_fit(Occupation(request_.target, outcome.mu), plan_.range, terms);
    }
    const auto found = probing.matrix(plan_.series, pattern_ ? 0 : share::dropped_blocks * request_.tolerance * norm);
    colours = probing.choice();
    const double probing_error = colours.error;
    if (!span) outcome.entropy_error += tuning::trace_margin * probing_error * norm;
    if (span) {
      count_states_below(*span, found.matrix.trace() - plan_.trace_error);
      find_edges_beyond<Scalar>(
          *span, [this](const auto& x) { return apply_sparse(hamiltonian_, x); }, hamiltonian_.size, plan_.range,
          request_.target);
      outcome.gap = Gap{span->states_below, span->window};
    }
    const double rounding = as_real(terms) * (precision_ == Precision::single ? tuning::single_term_error / 4 : 0);
    outcome.error = std::hypot(std::hypot(plan_.error, found.error) / norm, probing_error, rounding);
    outcome.rounding =
        epsilon * (as_real(terms) * plan_.range.magnitude() / plan_.range.width() + 4) * std::sqrt(n) / norm;
    outcome.energy_bound = {
        .fixed = plan_.energy_error +
                 (tuning::trace_margin * probing_error * norm + found.error + rounding * plan_.states) *
                     plan_.range.magnitude() +
                 std::abs(plan_.trace_error * request_.energy_origin),
        .rounding = outcome.rounding * norm * std::sqrt(n) * plan_.range.magnitude()};
    return {{found.matrix, std::move(outcome)}, std::move(span), cost};
  }

 private:
  [[nodiscard]] double cost_of(double vectors, Index terms) const {
    return series_cost<Scalar>(as_real(hamiltonian_.size), as_real(hamiltonian_.values.size()), vectors, as_real(terms),
                               precision_);
  }

  [[nodiscard]] int passes() const {
    const int usual = tuning::bump_passes + static_cast<int>(std::max(0.0, -std::log10(request_.tolerance) - 4));
    return sketch_passes(usual, job_.attempt);
  }

  FrontierSpan<Scalar> sketch(Interval window, const Dense<Scalar>& start) {
    const RealVector filter = window_filter(window, plan_.range);
    auto span =
        sketch_levels<Scalar>([this](const auto& x) { return apply_sparse(hamiltonian_, x); }, hamiltonian_.size,
                              {[&](const auto& x) { return polynomials_->apply(filter, x); }, tuning::bump_cut, window,
                               passes(), std::llround(plan_.levels), start},
                              job_.context);
    if (!span) throw Inconclusive("too many levels lie near mu to take them one by one; use another method");
    span->smooth = [series = plan_.series, range = plan_.range](double energy) {
      return series_at(series, range, energy);
    };
    return std::move(*span);
  }

  const Job<Scalar>& job_;
  const ProjectorRequest& request_;
  CsrMatrix<Scalar> hamiltonian_;
  CsrMatrix<double> ties_;
  std::optional<ProbedPattern> pattern_;
  SeriesPlan plan_;
  Precision precision_;
  std::unique_ptr<ChebyshevOperator<Scalar>> polynomials_;
};

template <class Scalar>
class PolynomialMethod final : public MethodUnit<Scalar> {
 public:
  PolynomialMethod()
      : MethodUnit<Scalar>({.method = Method::polynomial,
                            .name = "polynomial",
                            .keeps_pace = true,
                            .shares_columns = true,
                            .gives_frontier = true}) {}

  /// The sample would be the solve's own first stages, so the solve starts instead, and says what remains.
  [[nodiscard]] Forecast forecast(const Job<Scalar>& job) const override {
    Source<Scalar>& source = job.source;
    if (source.grid() != nullptr) return {};
    const auto earlier = job.memory.states.template get<FrontierMemory<Scalar>>();
    if (earlier && earlier->method == Method::polynomial) return {earlier->cost};
    const double n = as_real(source.size());
    const double terms = tuning::terms_for_each_e * std::log(4 / job.aim);
    return {series_cost<Scalar>(n, source.entries() * (source.has_overlap() ? tuning::orthonormal_fill : 1),
                                std::min(n + tuning::set_up_vectors, tuning::usual_vectors), terms,
                                precision_for(terms, job.aim))};
  }

 private:
  [[nodiscard]] Solution<Scalar> solve(const Job<Scalar>& job) const override {
    const auto colours = std::make_shared<ColourChoice>();
    Solution<Scalar> solution =
        solve_by_smooth_projector<Scalar>(job, [&](const auto& hamiltonian, const auto& request, const auto& start) {
          return PolynomialSolve<Scalar>(hamiltonian, request, job).run(start, *colours);
        });
    solution.memory.states.keep(colours);
    solution.aids.columns = MeasurementAids<Scalar>::Columns::series;
    if (probes_pattern_alone(job)) {
      restrict_to_pattern(job, solution);
      solution.outcome.norm = solution.pattern_norm.value_or(solution.outcome.norm);
      solution.matrices = {};
    }
    return solution;
  }
};

}  // namespace

template <class Scalar>
const MethodUnit<Scalar>& polynomial_method() {
  static const PolynomialMethod<Scalar> unit;
  return unit;
}

template const MethodUnit<double>& polynomial_method();
template const MethodUnit<Complex>& polynomial_method();

}  // namespace rholet::detail

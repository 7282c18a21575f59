// Every eigenvalue and the filled eigenvectors, by LAPACK.
#include "algebra/eigen/dense_solver.hpp"
#include "algebra/eigen/iterative.hpp"
#include "algebra/eigen/overlap_range.hpp"
#include "solver/methods/dense_rounding.hpp"
#include "solver/methods/eigenvectors.hpp"
#include "solver/methods/method.hpp"
#include "solver/projector/levels/occupation.hpp"

namespace rholet::detail {

namespace tuning {
/// LAPACK starts in single precision from this size on.
constexpr int single_dense_size = 1000;
/// And from this tolerance on, as its error is then about 1e-6 times the spectrum over the gap.
constexpr double single_dense_tolerance = 5e-5;
/// LAPACK's time over n^2 (n + dense_overhead), as measured from 400 to 7,000 rows. Single precision takes half of it.
constexpr double dense_cost_with_overlap = 14;
/// The same for an orthonormal basis.
constexpr double dense_cost_without_overlap = 10;
/// In rows: what a small problem loses beside dgemm's rate.
constexpr double dense_overhead = 800;
/// The model of rounding is pessimistic for an ill-conditioned overlap. Past this share of the tolerance the rounding
/// is measured, which takes about as long again.
constexpr double modelled_rounding_share = 0.1;
}  // namespace tuning

namespace {

constexpr double single_epsilon = std::numeric_limits<float>::epsilon();

template <class Scalar>
bool runs_in_single(const Job<Scalar>& job) {
  return job.attempt == 0 && job.aim >= tuning::single_dense_tolerance &&
         job.source.size() >= tuning::single_dense_size && job.source.grid() == nullptr &&
         job.options.overlap_cutoff == 0;
}

/// LAPACK's pairs are exact for an H that is off by a few `unit` ||H||, and an S likewise.
DenseRounding modelled_rounding(const RealVector& values, const Occupations& occupations, double condition,
                                double unit) {
  const double states = occupations.filled.sum();
  if (states == 0) return {};
  const double largest = values.cwiseAbs().maxCoeff();
  const double moved = unit * (8 * largest + condition * std::abs(occupations.outcome.mu));
  const double error = moved / occupations.width + unit * (condition + 4 * std::sqrt(as_real(values.size())));
  const double spread = values.head(occupations.filled.size()).cwiseAbs().dot(occupations.filled);
  return {error, unit * (8 * largest * states + condition * spread) + (occupations.outcome.gap ? 0 : error * spread)};
}

/// Throws Inconclusive unless single precision resolves the filling, as the next attempt then runs in double.
template <class Scalar>
LowestEigenpairs<Scalar> pairs_in_single(const Job<Scalar>& job, const WantedVectors& wanted) {
  const double norm = job.source.bounds().magnitude();
  if (auto found =
          norm > 0 ? single_precision_eigenpairs(job.source.pencil(), norm, wanted, job.context) : std::nullopt) {
    const Occupations rough = occupy(found->values, job.target);
    const double room = rough.outcome.gap ? rough.outcome.gap->room_around(job.target.mu) : rough.width;
    if (single_epsilon * found->values.cwiseAbs().maxCoeff() < job.aim * room) return std::move(*found);
  }
  throw Inconclusive("single precision does not resolve this filling; tighten the tolerance");
}

template <class Scalar>
LowestEigenpairs<Scalar> pairs_in_range(const Job<Scalar>& job) {
  auto pairs = OverlapRange<Scalar>(job.source.pencil(), job.options.overlap_cutoff, job.context).eigenpairs();
  const double kept = as_real(pairs.values.size());
  if (job.target.states > kept || (job.target.states == kept && job.target.temperature > 0))
    throw InputError(
        fmt::format("the filling is {} states, and the overlap's cutoff leaves only {}", job.target.states, kept));
  return pairs;
}

/// The levels on either side of mu, if a temperature leaves a gap between them. A level within kT of mu is partly
/// filled, and belongs to neither side.
std::optional<Interval> edges_around(double mu, const RealVector& values, double temperature) {
  const Index below = (values.array() < mu).count();
  if (below == 0 || below == values.size()) return {};
  const Interval edges{values[below - 1], values[below]};
  if (std::min(mu - edges.lower, edges.upper - mu) < temperature) return {};
  return edges.width() > tuning::thermal_reach * temperature ? std::optional(edges) : std::nullopt;
}

template <class Scalar>
class DenseMethod final : public MethodUnit<Scalar> {
 public:
  DenseMethod()
      : MethodUnit<Scalar>({.method = Method::dense,
                            .name = "dense",
                            .is_direct = true,
                            .resolves_finest_gaps = true,
                            .cuts_overlap = true}) {}

  [[nodiscard]] Forecast forecast(const Job<Scalar>& job) const override {
    const Index n = job.source.size();
    if (n > largest_dense || !job.source.has_entries()) return {};
    const double each = job.source.has_overlap() ? tuning::dense_cost_with_overlap : tuning::dense_cost_without_overlap;
    return {scalar_cost<Scalar> * each * square(as_real(n)) * (as_real(n) + tuning::dense_overhead) /
                (runs_in_single(job) ? 2 : 1),
            dense_bytes<Scalar>(n)};
  }

 private:
  [[nodiscard]] Solution<Scalar> solve(const Job<Scalar>& job) const override {
    const Context::Stage stage(job.context, "dense");
    const Index n = job.source.size();
    require_dense<Scalar>(n, job.context);
    const bool single = runs_in_single(job);
    const double overlap_norm = job.source.overlap_bound();
    const bool may_measure =
        !single && job.source.has_overlap() && measuring_bytes<Scalar>(n) < job.context.memory_limit();
    bool measures = false;
    const auto wanted = [&](const RealVector& values, double inverse_overlap_norm) {
      const Occupations occupations = occupy(values, job.target);
      const DenseRounding model = modelled_rounding(values, occupations, overlap_norm * inverse_overlap_norm, epsilon);
      measures = may_measure && model.matrix > tuning::modelled_rounding_share * job.options.tolerance;
      // The few vectors beyond the filled ones serve a warm start.
      return measures ? n : block_size(occupations.filled.size() + 1, n);
    };
    const bool is_cut = job.options.overlap_cutoff != 0;
    LowestEigenpairs<Scalar> pairs = is_cut   ? pairs_in_range(job)
                                     : single ? pairs_in_single(job, wanted)
                                              : dense_eigenpairs(job.source.pencil(), wanted, job.context);
    const double condition = overlap_norm * pairs.inverse_overlap_norm;
    if (condition > 10 * tuning::largest_condition) throw_not_positive_definite();

    Occupations occupations = occupy(pairs.values, job.target);
    require_gap(occupations, job.target, 64 * epsilon * pairs.values.cwiseAbs().maxCoeff());
    const DenseRounding rounding =
        measures ? measured_rounding<Scalar>(job.source.pencil(), pairs, job.target, occupations.outcome.mu)
                 : modelled_rounding(pairs.values, occupations, condition, single ? single_epsilon : epsilon);
    if (measures) pairs.vectors.conservativeResize(n, block_size(occupations.filled.size() + 1, n));

    const auto vectors = std::make_shared<const Dense<Scalar>>(std::move(pairs.vectors));
    Solution<Scalar> solution = fill_states(job, pairs.values, vectors, std::move(occupations));
    solution.memory.states.keep(vectors);  // a start for the subspace method
    Outcome& outcome = solution.outcome;
    outcome.spectrum = {pairs.values[0], pairs.values[pairs.values.size() - 1]};
    if (!outcome.gap) outcome.edges = edges_around(outcome.mu, pairs.values, job.target.temperature);
    (single ? outcome.error : outcome.rounding) = rounding.matrix;  // a retry runs in double precision
    (single ? outcome.energy_bound.fixed : outcome.energy_bound.rounding) = rounding.energy;
    outcome.rounding_is_measured = measures;
    if (single || measures) outcome.plain_energy.reset();  // the sum of the eigenvalues is not quite trace(PH)
    solution.reduced_size = pairs.values.size();
    solution.aids.count_is_exact = is_cut || n > tuning::single_dense_size;  // where a count would cost something
    solution.cost = forecast(job).cost;
    return solution;
  }
};

}  // namespace

template <class Scalar>
const MethodUnit<Scalar>& dense_method() {
  static const DenseMethod<Scalar> unit;
  return unit;
}

template const MethodUnit<double>& dense_method();
template const MethodUnit<Complex>& dense_method();

}  // namespace rholet::detail

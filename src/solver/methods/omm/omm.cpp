// Orbital minimisation: P = C C^H from local orbitals, for a large basis in which few of the states are filled.
#include "algebra/matrix/blocks/block_conversion.hpp"
#include "solver/coordinates/coordinates.hpp"
#include "solver/methods/method.hpp"
#include "solver/methods/omm/minimisation.hpp"
#include "solver/methods/omm/orbital_memory.hpp"
#include "solver/methods/recursion/forecast.hpp"
#include "solver/projector/correction/purification.hpp"
#include "solver/projector/recursion/iterate.hpp"

namespace rholet::detail {

namespace tuning {
/// After an attempt that left no orbitals, the start is this much finer.
constexpr double finer_start = 0.3;
/// A solve costs this for each entry of H, and the same again times the share of filled states and the square of the
/// tolerance's digits. It is a fit to water in two bases and to an alkane.
constexpr double orbital_entry_cost = 5e4;
/// Its set-up adds this.
constexpr double orbital_set_up_cost = 3e9;
/// Where a sample shows how far P reaches, a solve costs at least this many times a recursion, times the square of the
/// share of filled states. It is a fit to silicon.
constexpr double orbital_recursions = 5;
/// The share of that cost which a solve from earlier orbitals has.
constexpr double warm_orbital_cost = 0.6;
/// The numbers that a solve holds for each entry of H.
constexpr double orbital_numbers = 8;
}  // namespace tuning

namespace share {
/// Of the error of P.
constexpr double minimisation = 0.5;
/// Likewise. The rest is for the measurement, which takes the error too large.
constexpr double orbitals_product = 0.3;
}  // namespace share

namespace {

/// W = C (C^H H C) C^H, to about `tolerance` of a norm that is `mean_energy` times that of P.
template <class Scalar>
Store<Scalar> energy_matrix_of(const BlockMatrix<Scalar>& c, const BlockMatrix<Scalar>& hamiltonian, double mean_energy,
                               double tolerance, Context& context) {
  const Context::Stage stage(context, "energy matrix");
  const double root_states = std::sqrt(as_real(c.layout().columns));
  const double of_orbital = c.norm() / root_states;
  const double in_levels = share::energy_matrix * tolerance * std::abs(mean_energy) * root_states;
  const auto images =
      counted_product(hamiltonian, c, {.shape = Shape::general, .allowance = in_levels / of_orbital}, context);
  const auto levels = counted_product(c, images.matrix, {.adjoint = Adjoint::left, .allowance = in_levels}, context);
  const auto half =
      counted_product(c, levels.matrix, {.shape = Shape::general, .allowance = in_levels * of_orbital}, context);
  return block_store(
      counted_product(half.matrix, c, {.adjoint = Adjoint::right, .allowance = in_levels * square(of_orbital)}, context)
          .matrix);
}

template <class Scalar>
class OrbitalSolve {
 public:
  using Matrix = BlockMatrix<Scalar>;

  explicit OrbitalSolve(const Job<Scalar>& job)
      : job_(job),
        coordinates_(job),
        projected_(coordinates_.project(job.request())),
        hamiltonian_(projected_.pencil.hamiltonian),
        overlap_(projected_.pencil.overlap ? *projected_.pencil.overlap : scaled_and_shifted(hamiltonian_, 0, 1)) {}

  Solution<Scalar> run() {
    Context& context = job_.context;
    const Context::Stage stage(context, "orbitals");

    auto memory = std::make_shared<OrbitalMemory<Scalar>>(start());
    Minimisation<Scalar> minimisation(hamiltonian_, overlap_, std::move(memory->orbitals), memory->spectra, context);
    Projection<Matrix> projection{{}, minimisation.run(share::minimisation * job_.aim, job_.pace)};
    Outcome& outcome = projection.outcome;
    set_gap(minimisation.edges(memory->lumo), outcome);
    outcome.spectrum = {minimisation.lowest_level(),
                        std::max(memory->spectra.energies.upper, outcome.gap.value().free.upper)};

    const Matrix& c = memory->orbitals = minimisation.orbitals();
    const double least_norm = square(c.norm()) / std::sqrt(as_real(c.layout().columns));
    const auto density = counted_product(
        c, c, {.adjoint = Adjoint::right, .allowance = share::orbitals_product * job_.aim * least_norm}, context);
    projection.matrix = density.matrix;
    outcome.error = std::hypot(outcome.error, density.error / least_norm);
    if (job_.options.purify) purify(projection, &overlap_, job_.aim, context);
    Solution<Scalar> solution = coordinates_.expand(projected_, result_of(projection, c));

    const Ordering order = coordinates_.order();
    solution.aids.resolvent = {[y = minimisation.preconditioner(), order](const Vectors<Scalar>& x) {
                                 return scatter_rows(y.apply(y.apply(gather_rows(x, order)), true), order, x.rows());
                               },
                               minimisation.shift(), memory->spectra.overlaps};
    memory->spectra.gap = outcome.gap.value().free;
    memory->spectra.energies = outcome.spectrum;

    solution.memory.states.keep(memory);
    return solution;
  }

 private:
  const RoughProblem<Scalar>& rough() {
    if (!rough_)
      rough_.emplace(hamiltonian_, overlap_, projected_.request, std::pow(tuning::finer_start, job_.attempt),
                     job_.context);
    return *rough_;
  }

  /// The orbitals of an earlier solve, if they have the rows and the count of this one.
  OrbitalMemory<Scalar> start() {
    const Target& target = job_.target;
    if (!target.mu && target.states != std::round(target.states)) refuse_orbitals("needs a whole number of states");
    const auto ordering = job_.source.structure().block_ordering;
    const auto earlier = job_.memory.states.template get<OrbitalMemory<Scalar>>();
    if (earlier && earlier->ordering == ordering &&
        (target.mu ? earlier->spectra.gap.contains(*target.mu)
                   : as_real(earlier->orbitals.layout().columns) == target.states))
      return *earlier;
    require_frozen({1, rough().spectra().gap});
    return {rough().orbitals(job_.context), ordering, rough().spectra()};
  }

  void set_gap(const Gap& gap, Outcome& outcome) {
    const Target& target = job_.target;
    if (!(gap.room_around(target.mu) > 2 * tuning::edge_accuracy * std::abs(gap.free.width())))
      throw Inconclusive("the orbitals have missed a state, or mu lies at an edge of the gap; use the method sp2");
    outcome.gap = gap;
    outcome.mu = target.mu.value_or(gap.level());
    require_frozen(gap);
    if (target.temperature > 0) freezing().thaw(outcome, [&] { return rough().levels(freezing(), gap); });
  }

  [[nodiscard]] Freezing freezing() const { return {job_.target, hamiltonian_.size(), job_.aim}; }
  void require_frozen(const Gap& gap) const {
    if (job_.target.temperature > 0 && !freezing().holds_in(gap))
      refuse_orbitals("needs a temperature far under the gap");
  }

  [[nodiscard]] EngineResult<Scalar> result_of(const Projection<Matrix>& projection, const Matrix& orbitals) const {
    const Matrix& density = projection.matrix;
    EngineResult<Scalar> result{projection.outcome, density, {.density = block_store(density)}};
    Outcome& outcome = result.outcome;
    outcome.norm = density.norm();
    outcome.plain_energy = outcome.band_energy = inner_product(density, hamiltonian_);
    outcome.energy_bound.fixed = infinity;  // the last stage measures it
    const auto energy_matrix = [orbitals, h = hamiltonian_, tolerance = job_.aim,
                                mean = outcome.band_energy / as_real(orbitals.layout().columns)](Context& context) {
      return energy_matrix_of(orbitals, h, mean, tolerance, context);
    };
    result.matrices.energy = job_.options.energy_matrix ? energy_matrix(job_.context)
                                                        : deferred_store<Scalar>(density.size(), energy_matrix);
    return result;
  }

  const Job<Scalar>& job_;
  OwnCoordinates<Scalar> coordinates_;
  Projected<Scalar> projected_;
  Matrix hamiltonian_, overlap_;
  std::optional<RoughProblem<Scalar>> rough_;
};

template <class Scalar>
class OrbitalMethod final : public MethodUnit<Scalar> {
 public:
  OrbitalMethod() : MethodUnit<Scalar>({.method = Method::omm, .name = "omm", .keeps_pace = true}) {}
  /// Without an overlap a recursion has no inverse factor to pay for, and is always the faster.
  [[nodiscard]] Forecast forecast(const Job<Scalar>& job) const override {
    Source<Scalar>& source = job.source;
    const Target& target = job.target;
    const double states = expected_states(job);
    const double filled = states / as_real(source.size());
    const auto earlier = job.memory.states.template get<OrbitalMemory<Scalar>>();
    const bool had_no_gap = job.memory.size > 0 && !job.memory.gap;
    if (!source.has_overlap() || had_no_gap || filled == 0 || filled == 1 ||
        (!target.mu && states != std::round(states)))
      return {};
    const double each = tuning::orbital_entry_cost * (1 + filled * square(std::log10(job.options.tolerance)));
    double cost = (is_complex<Scalar> ? 3 : 1) * each * source.entries();
    if (const std::optional<Decay> decay = known_decay(job))
      cost = std::max(cost, recursion_forecast(job, *decay, tuning::orbital_recursions * square(filled)).cost);
    return {tuning::orbital_set_up_cost + (earlier ? tuning::warm_orbital_cost : 1) * cost,
            tuning::orbital_numbers * sizeof(Scalar) * source.entries()};
  }

 private:
  [[nodiscard]] Solution<Scalar> solve(const Job<Scalar>& job) const override {
    return OrbitalSolve<Scalar>(job).run();
  }
};

}  // namespace

template <class Scalar>
const MethodUnit<Scalar>& orbital_method() {
  static const OrbitalMethod<Scalar> unit;
  return unit;
}

template const MethodUnit<double>& orbital_method();
template const MethodUnit<Complex>& orbital_method();

}  // namespace rholet::detail

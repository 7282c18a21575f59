// The pipeline of the paper: gap, basis, adapt, project, recurse, expand.
#include "solver/coordinates/local_coordinates.hpp"
#include "solver/coordinates/rough_coordinates.hpp"
#include "solver/methods/method.hpp"
#include "solver/methods/own_basis.hpp"
#include "solver/methods/recursion/forecast.hpp"
#include "solver/projector/levels/frozen.hpp"

namespace rholet::detail {

namespace tuning {
/// Coiflets are wider than the stencil, so they pay only if they halve the size.
constexpr double largest_kept_share = 0.5;
}  // namespace tuning

namespace {

/// A core in the kept basis's coordinates, or in the grid's, with the problem and the level that it belongs to.
struct FrozenCore {
  AnyCore core;
  GridProblem problem;
  double split = 0;
};

/// With what the last stage found for the solve that left them. A retry starts afresh.
template <class Scalar>
Anchors<Scalar> anchors_for(const Job<Scalar>& job) {
  const auto kept = job.memory.states.template get<Anchors<Scalar>>();
  if (!kept || job.attempt > 0) return {};
  Anchors<Scalar> anchors = *kept;
  anchors.latest_error = job.memory.measured_error;
  if (anchors.recursion == anchors.latest) anchors.recursion_error = anchors.latest_error;
  return anchors;
}

template <class Scalar>
std::unique_ptr<Coordinates<Scalar>> choose_basis(const Job<Scalar>& job, const Prior& prior) {
  if constexpr (!is_complex<Scalar>) {
    const DensityOptions& options = job.options;
    if (takes_local_basis(options, job.source.grid())) return std::make_unique<LocalCoordinates>(job);
    const bool open = options.basis == Basis::automatic;
    if (job.source.grid() != nullptr && options.basis != Basis::grid &&
        (!open || (options.rough && options.format == Format::blocks))) {
      auto rough =
          std::make_unique<RoughCoordinates>(job, seed_basis(job, open ? Basis::coiflet : options.basis, prior));
      if (!open || rough->expected_share() <= tuning::largest_kept_share) return rough;
    }
  }
  return std::make_unique<OwnCoordinates<Scalar>>(job);
}

/// The remembered core with the drift of H since, if it belongs to this grid and this split.
template <class Scalar>
AnyCore frozen_core(const Job<Scalar>& job) {
  const auto frozen = job.memory.states.template get<FrozenCore>();
  if (!frozen || job.source.grid() == nullptr) return {};
  const double drift = potential_drift(job.source.grid()->problem(), frozen->problem);
  if (job.options.split != frozen->split || std::isinf(drift)) return {};
  AnyCore core = frozen->core;
  if (auto* blocks = std::get_if<Core<BlockMatrix<double>>>(&core)) blocks->drift = drift;
  if (auto* psvd = std::get_if<Core<PsvdMatrix<double>>>(&core)) psvd->drift = drift;
  return core;
}

template <class Scalar>
EngineResult<Scalar> recurse(const Job<Scalar>& job, const Coordinates<Scalar>& coordinates,
                             const Projected<Scalar>& projected) {
  const AnyCore core = coordinates.holds_frozen_core() ? frozen_core(job) : AnyCore{};
  const WarmStates& warm = job.memory.states;
  try {
    return job.engine({projected.pencil, projected.request, job.options.energy_matrix, core,
                       warm.get<KeptFactor<Scalar>>(), anchors_for(job)},
                      job.context);
  } catch (const NoGap& refusal) {
    if (coordinates.may_hide_gap()) throw GapNotConfirmed({0, {0, refusal.resolution}});
    throw;
  }
}

/// What the next solve should be offered.
template <class Scalar>
std::shared_ptr<const FrozenCore> core_to_freeze(const Job<Scalar>& job, const EngineResult<Scalar>& result) {
  if (result.core_was_frozen) return job.memory.states.template get<FrozenCore>();
  if (result.core.index() == 0 || job.source.grid() == nullptr) return nullptr;
  return std::make_shared<FrozenCore>(
      FrozenCore{result.core, job.source.grid()->problem(), job.options.split.value_or(0)});
}

template <class Scalar>
Solution<Scalar> solve_by_recursion(const Job<Scalar>& job) {
  const DensityOptions& options = job.options;
  ProjectorRequest request = job.request();
  if (options.method == Method::sign) request.recursion = options.scaled ? Recursion::sign : Recursion::plain_sign;

  request.prior = locate_gap(job);
  const auto coordinates = choose_basis(job, request.prior);
  request.prior = coordinates->adapt(request);
  const Projected<Scalar> projected = coordinates->project(request);
  const EngineResult<Scalar> result = recurse(job, *coordinates, projected);
  Solution<Scalar> solution = coordinates->expand(projected, result);

  solution.aids.count_is_exact = request.prior.gap_is_exact;
  WarmStates& warm = solution.memory.states;
  warm.keep(result.factor);
  warm.keep(std::make_shared<Anchors<Scalar>>(result.anchors));
  warm.keep(core_to_freeze(job, result));
  // So that after a correction the last stage may spend as much as it did after the recursion.
  if (const auto& recursion = result.anchors.recursion; recursion && recursion != result.anchors.latest)
    solution.cost += tuning::product_cost * recursion->flops;
  return solution;
}

/// In a narrow band the inertia shows beforehand whether the filling is frozen, and the coordinates can then be those
/// of zero temperature. None if it is not.
template <class Scalar>
std::optional<Solution<Scalar>> solve_frozen_band(const Job<Scalar>& job) {
  Source<Scalar>& source = job.source;
  if (job.target.temperature == 0 || source.has_overlap() || !source.is_narrow()) return {};
  const Freezing freezing(job.target, source.size(), job.aim);
  Job<Scalar> cold = job;
  cold.target.temperature = 0;
  cold.memory.gap = freezing.gap_by_counts(source.band(), source.bounds(), job.memory.gap, job.context);
  if (!cold.memory.gap) return {};
  Solution<Scalar> solution = solve_by_recursion(cold);
  freezing.thaw(solution.outcome, [&] { return freezing.levels_by_inertia(source.band(), *cold.memory.gap); });
  return solution;
}

template <class Scalar>
class RecursionMethod final : public MethodUnit<Scalar> {
 public:
  using MethodUnit<Scalar>::MethodUnit;

  [[nodiscard]] Forecast forecast(const Job<Scalar>& job) const override { return recursion_forecast(job); }
  [[nodiscard]] Forecast sampled_forecast(const Job<Scalar>& job, double allowance) const override {
    return sampled_recursion_forecast(job, allowance);
  }

 private:
  [[nodiscard]] Solution<Scalar> solve(const Job<Scalar>& job) const override {
    if constexpr (!is_complex<Scalar>) {
      if (const TermWithBasis* term = own_basis_of(job)) return term->solve(job);
    }
    try {
      std::optional<Solution<Scalar>> frozen = solve_frozen_band(job);
      return frozen ? std::move(*frozen) : solve_by_recursion(job);
    } catch (const NoGap& refusal) {
      // The kept basis of another problem can close a gap.
      if (job.memory.states.template get<RoughMemory>() && !job.memory.last_attempt) throw Inconclusive(refusal.what());
      throw;
    }
  }
};

}  // namespace

template <class Scalar>
const MethodUnit<Scalar>& sp2_method() {
  static const RecursionMethod<Scalar> unit(
      {.method = Method::sp2, .name = "sp2", .is_recursion = true, .keeps_pace = true});
  return unit;
}

template <class Scalar>
const MethodUnit<Scalar>& sign_method() {
  static const RecursionMethod<Scalar> unit(
      {.method = Method::sign, .name = "sign", .is_recursion = true, .must_be_named = true, .keeps_pace = true});
  return unit;
}

template const MethodUnit<double>& sp2_method();
template const MethodUnit<Complex>& sp2_method();
template const MethodUnit<double>& sign_method();
template const MethodUnit<Complex>& sign_method();

}  // namespace rholet::detail

// The pipeline of the paper: gap, basis, adapt, project, recurse, expand. pipeline.cpp then measures the result.
#include "coordinates/local_coordinates.hpp"
#include "coordinates/rough_coordinates.hpp"
#include "solve/choice.hpp"

namespace rholet::detail {

namespace tuning {
/// Coiflets are wider than the stencil, so they pay only if they halve the size.
constexpr double largest_kept_share = 0.5;
}  // namespace tuning

namespace {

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
  const auto& frozen = job.memory.frozen;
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
  try {
    return job.engine({projected.pencil, projected.request, job.options.energy_matrix, core,
                       std::get<SharedFactor<Scalar>>(job.memory.factor),
                       job.attempt == 0 ? std::get<SharedAnchor<Scalar>>(job.memory.anchor) : nullptr,
                       job.memory.anchor_error.value_or(0)},
                      job.context);
  } catch (const NoGap& refusal) {
    if (coordinates.may_hide_gap()) throw GapNotConfirmed({0, {0, refusal.resolution}});
    throw;
  }
}

/// What the next solve should be offered.
template <class Scalar>
std::shared_ptr<const Memory::FrozenCore> core_to_freeze(const Job<Scalar>& job, const EngineResult<Scalar>& result) {
  if (result.core_was_frozen) return job.memory.frozen;
  if (result.core.index() == 0 || job.source.grid() == nullptr) return nullptr;
  return std::make_shared<Memory::FrozenCore>(
      Memory::FrozenCore{result.core, job.source.grid()->problem(), job.options.split.value_or(0)});
}

}  // namespace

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

  solution.count_is_exact = request.prior.gap_is_exact;
  std::get<SharedFactor<Scalar>>(solution.memory.factor) = result.factor;
  std::get<SharedAnchor<Scalar>>(solution.memory.anchor) = result.anchor;
  if (result.anchor && result.anchor == std::get<SharedAnchor<Scalar>>(job.memory.anchor)) {
    solution.memory.anchor_error = job.memory.anchor_error;
    solution.cost += tuning::product_cost * result.anchor->flops;  // so that the last stage may spend as much as it did
  }
  solution.memory.frozen = core_to_freeze(job, result);
  return solution;
}

template Solution<double> solve_by_recursion(const Job<double>&);
template Solution<Complex> solve_by_recursion(const Job<Complex>&);

}  // namespace rholet::detail

#include "frontends/elsi/session.hpp"

#include <fmt/format.h>

#include <cstdio>
#include <cstdlib>

#include "base/files/input.hpp"
#include "frontends/elsi/borrowed_cores.hpp"
#include "frontends/elsi/routing.hpp"
#include "solver/channels/channels.hpp"

#ifdef RHOLET_HAS_DBCSR
#include "frontends/mpi/shared_rows.hpp"
#endif

namespace rholet::detail {

namespace tuning {
/// A solve on one machine holds about this many numbers for each entry of H.
constexpr double gathered_copies = 30;
/// Without our kernel, as in the ELSI module, DBCSR needs about this many machines to match the threads of one.
constexpr int machines_for_dbcsr = 20;
/// A host's count of electrons is a sum, which may be off by this share.
constexpr double count_rounding = 1e-7;
}  // namespace tuning

namespace {

const char* variable(const char* name) { return std::getenv(name); }  // NOLINT(concurrency-mt-unsafe)

/// Gathering on one rank's threads is faster until the group spans several machines, and much faster for a metal.
bool prefers_distributed([[maybe_unused]] const ElsiSettings& settings, [[maybe_unused]] const Ranks& group,
                         [[maybe_unused]] std::size_t value_bytes) {
  const std::string_view asked = variable("RHOLET_ELSI_ENGINE") != nullptr ? variable("RHOLET_ELSI_ENGINE") : "auto";
  if (asked != "auto" && asked != "threads" && asked != "dbcsr")
    throw InputError(fmt::format("RHOLET_ELSI_ENGINE is {}; it must be auto, threads or dbcsr", excerpt(asked)));
#ifdef RHOLET_HAS_DBCSR
  const double bytes = tuning::gathered_copies * as_real(value_bytes) * group.sum(as_real(settings.layout.rows.size()));
  const bool is_wide =
      settings.solver == ElsiSolver::ntpoly && group.size() > tuning::machines_for_dbcsr * group.on_machine();
  if (asked == "auto")
    return group.rank() == 0 && group.size() > group.on_machine() && (is_wide || bytes > available_memory());
#endif
  return asked == "dbcsr";
}

/// A recursion with a gap corrects its last P, and so follows H smoothly.
template <class Scalar>
bool corrects_itself(const WarmStart& start) {
  const Memory* memory = Access::memory(start);
  const auto anchors = memory != nullptr ? memory->states.get<Anchors<Scalar>>() : nullptr;
  return anchors && anchors->latest;
}

DensityOptions options_for(const ElsiSettings& settings, bool has_no_gap) {
  const double whole = std::round(settings.electrons);
  const double count =
      std::abs(settings.electrons - whole) <= tuning::count_rounding * whole ? whole : settings.electrons;
  DensityOptions options{.filling = Electrons{count},
                         .tolerance = settings.tolerance,
                         .on_pattern = settings.layout.format != ElsiFormat::block_cyclic,
                         .purify = true};
  if (const char* tolerance = variable("RHOLET_ELSI_TOLERANCE")) options.tolerance = parse_real(tolerance).value_or(0);
  const bool is_cold = settings.solver == ElsiSolver::ntpoly || settings.solver == ElsiSolver::omm;
  const bool splits_a_state = settings.kpoints == 1 && std::fmod(count, settings.state_weight(settings.spins)) != 0;
  if (settings.solver == ElsiSolver::pexsi) {
    options.temperature = settings.pexsi_temperature;
  } else if (!is_cold || (settings.width && (has_no_gap || splits_a_state))) {
    const Target broadening = settings.broadening(count);
    std::tie(options.temperature, options.smearing) = std::tie(broadening.temperature, broadening.smearing);
  }
  return options;
}

}  // namespace

/// One S with its routing, and the last solve on it, as its W needs that.
template <class Scalar>
class ElsiSession<Scalar>::Geometry {
 public:
  Geometry(const ElsiSettings& settings, const Scalar* s)
      : group_(MPI_Comm_f2c(settings.group.value_or(0))),
        world_(MPI_Comm_f2c(settings.world.value_or(settings.group.value_or(0)))),
        is_distributed_(world_.team().any(prefers_distributed(settings, group_, sizeof(Scalar)))) {
    const Holders holders{group_, settings.layout.size, is_distributed_ ? group_.size() : 1};
    if (settings.layout.format == ElsiFormat::block_cyclic) {
      dense_.emplace(settings.layout, holders);
    } else {
      sparse_.emplace(settings.layout, holders);
    }
    if (!settings.has_unit_overlap) problem_.overlap = to_rows(s);
  }

  [[nodiscard]] const Ranks& world() const { return world_; }
  void read_hamiltonian(const Scalar* h) { problem_.hamiltonian = to_rows(h); }

  /// Collective over all groups.
  ChannelsResult<Scalar> solve(const ElsiSettings& settings, const DensityOptions& options, Settling<Scalar>& settling,
                               Scalar* p, ElsiFigures& figures) {
    const Index channel = Index{settings.kpoint - 1} * settings.spins + settings.spin - 1;
    const std::vector<double> weights = channel_weights(settings, channel);
    std::optional<MatrixProblem<Scalar>> stand_in;
    if (auto hamiltonian = settling.magnified(problem_, options, world_.team()))
      stand_in = {std::move(*hamiltonian), problem_.overlap};
    const BorrowedCores cores(group_);
    options_ = options;
    options_.control = world_.share({});
    if (!is_distributed_)
      options_.control = {std::min(cores.count(), options_.control.threads * group_.on_machine()),
                          options_.control.memory_limit * group_.on_machine()};
    density_ = {};
    ChannelsResult<Scalar> result =
        fill_channels(tasks_for(stand_in ? *stand_in : problem_, channel), weights, options_, world_.team());
    const DensityResult<Scalar>& own = result.channels[channel];
    std::tie(state_weight_, kpoint_weight_) = std::pair(settings.state_weight(settings.spins), settings.kpoint_weight);
    hand_back(own.density_matrix, 1 / kpoint_weight_, p);

    figures = {result.band_energy, result.mu, options.temperature * result.entropy.value_or(0)};
    const bool is_smooth =
        !is_distributed_ && !world_.team().any(group_.rank() == 0 && !corrects_itself<Scalar>(own.warm_start));
    const auto entries = static_cast<std::size_t>(dense_ ? dense_->host_entries() : sparse_.value().host_entries());
    settling.blend(result, is_smooth, {p, entries}, figures, world_.team());
    has_own_density_ = !is_distributed_ && !stand_in;
    if (has_own_density_) density_ = own.density_matrix;
    options_.filling = Mu{figures.mu};
    options_.warm_start = own.warm_start;
    return result;
  }

  /// Collective over the group.
  void energy_matrix(Scalar* w) {
    const BorrowedCores cores(group_);
    if (has_own_density_)
      return hand_back(group_.rank() == 0 ? density_.energy_weighted() : density_, 1 / kpoint_weight_, w);
    options_.energy_matrix = true;
    const std::vector<ChannelTask<Scalar>> tasks = tasks_for(problem_, 0);
    hand_back(tasks.empty() ? CompressedMatrix<Scalar>() : tasks[0].solve(options_).energy_matrix, state_weight_, w);
  }

 private:
  [[nodiscard]] CsrMatrix<Scalar> to_rows(const Scalar* values) const {
    return dense_ ? dense_->to_rows(values) : sparse_.value().to_rows(values);
  }

  [[nodiscard]] std::vector<double> channel_weights(const ElsiSettings& settings, Index channel) const {
    const auto is_within = [](int index, int count) { return index >= 1 && index <= count; };
    if (!is_within(settings.spins, 2) || !is_within(settings.spin, settings.spins) ||
        !is_within(settings.kpoint, settings.kpoints))
      throw InputError("a spin or a k-point is out of range; there are one or two spins, and both count from 1");
    std::vector<double> weights(Index{settings.spins} * settings.kpoints);
    if (world_.team().least(as_real(weights.size())) != world_.sum(group_.rank() == 0 ? 1 : 0))
      throw InputError(
          "each spin and k-point needs its own group of ranks, and all of them the communicator of "
          "elsi_set_mpi_global");
    if (group_.rank() == 0) weights[channel] = settings.state_weight(settings.spins) * settings.kpoint_weight;
    world_.sum(weights);
    return weights;
  }

  /// This rank's one task, or none.
  std::vector<ChannelTask<Scalar>> tasks_for(const MatrixProblem<Scalar>& problem, Index channel) {
    if (!is_distributed_)
      return group_.rank() == 0 ? std::vector{whole_channel(channel, problem)} : std::vector<ChannelTask<Scalar>>();
#ifdef RHOLET_HAS_DBCSR
    shared_ = std::make_unique<SharedRows<Scalar>>(group_, problem);
    return {shared_->task(channel)};
#else
    throw InputError("this build has no distributed engine");
#endif
  }

  /// This rank's rows of a result: all of them, or for the sparse formats their values on the host's pattern.
  [[nodiscard]] CsrMatrix<Scalar> own_rows(const CompressedMatrix<Scalar>& matrix) const {
    CsrMatrix<Scalar> rows;
#ifdef RHOLET_HAS_DBCSR
    if (is_distributed_ && dense_) return shared_->own_rows(matrix);
    if (is_distributed_) {
      const auto found = shared_->on_pattern(matrix, joint_pattern(problem_, shared_->rows().first()));
      for (Index row = 0; row < found.size; ++row)
        for_each_entry(problem_.hamiltonian, row,
                       [&](Index column, Scalar) { rows.values.push_back(entry_at(found, row, column)); });
      return rows;
    }
#endif
    if (group_.rank() > 0) return rows;
    if (dense_) return matrix.to_csr();
    rows.values = matrix.on_pattern(problem_.hamiltonian);
    return rows;
  }

  void hand_back(const CompressedMatrix<Scalar>& matrix, double factor, Scalar* out) const {
    CsrMatrix<Scalar> rows = own_rows(matrix);
    for (Scalar& value : rows.values) value *= factor;
    dense_ ? dense_->to_host(rows, out) : sparse_.value().to_host(rows.values, out);
  }

  Ranks group_, world_;
  bool is_distributed_;
  std::optional<SparseRouting> sparse_;
  std::optional<BlockCyclicRouting> dense_;
  MatrixProblem<Scalar> problem_;  // this rank's rows
#ifdef RHOLET_HAS_DBCSR
  std::unique_ptr<SharedRows<Scalar>> shared_;
#endif
  DensityOptions options_;
  double state_weight_ = 2, kpoint_weight_ = 1;
  bool has_own_density_ = false;  // else W takes a solve of its own
  CompressedMatrix<Scalar> density_;
};

template <class Scalar>
ElsiSession<Scalar>::ElsiSession() = default;
template <class Scalar>
ElsiSession<Scalar>::~ElsiSession() = default;

template <class Scalar>
ElsiFigures ElsiSession<Scalar>::solve(const ElsiSettings& settings, bool is_new_geometry, const Scalar* h,
                                       const Scalar* s, Scalar* p) {
  if (!settings.group) throw InputError("elsi_set_mpi must come first");
  if (is_new_geometry) geometry_.reset();
  if (!geometry_) geometry_ = std::make_unique<Geometry>(settings, s);
  geometry_->read_hamiltonian(h);
  DensityOptions options = options_for(settings, has_no_gap_);
  options.warm_start = warm_start_;
  const bool may_broaden = options.temperature == 0 && settings.width > 0 && !has_no_gap_;
  ElsiFigures figures;
  try {
    const ChannelsResult<Scalar> result = geometry_->solve(settings, options, settling_, p, figures);
    warm_start_ = result.warm_start;
    if (!result.warning.empty() && geometry_->world().rank() == 0)
      static_cast<void>(std::fprintf(stderr, "Rholet: warning: %s\n", result.warning.c_str()));
    // A gap that is narrower than the broadening is none to the host.
    if (!may_broaden || !(result.lumo.value_or(infinity) - result.homo.value_or(-infinity) < settings.width))
      return figures;
  } catch (const ToleranceError&) {
    if (!may_broaden) throw;
  }
  has_no_gap_ = true;
  return solve(settings, false, h, s, p);
}

template <class Scalar>
void ElsiSession<Scalar>::energy_matrix(Scalar* w) {
  if (!geometry_) throw InputError("W needs a solve of the same kind, real or complex, before it");
  geometry_->energy_matrix(w);
}

template class ElsiSession<double>;
template class ElsiSession<Complex>;

}  // namespace rholet::detail

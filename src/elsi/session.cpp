// What stands behind an ELSI handle. Each spin and k-point is a channel, and has a group of ranks.
#include <cstdio>
#include <cstdlib>
#include <cstring>

#include "channels/channels.hpp"
#include "elsi/borrowed_cores.hpp"
#include "elsi/routing.hpp"
#include "io/input.hpp"
#ifdef RHOLET_HAS_DBCSR
#include "mpi/shared_rows.hpp"
#endif

namespace rholet::detail {

namespace tuning {
/// A solve on one machine holds about this many numbers for each entry of H.
constexpr double gathered_copies = 30;
/// Without our kernel, as in the ELSI module, DBCSR needs about this many machines to match the threads of one.
constexpr int machines_for_dbcsr = 20;
}  // namespace tuning

namespace {

[[noreturn]] void stop_host(std::string_view message) {
  static_cast<void>(std::fputs(fmt::format("Rholet, in the place of ELSI: {}\n", message).c_str(), stderr));
  int is_running = 0;
  MPI_Initialized(&is_running);
  if (is_running != 0) MPI_Abort(MPI_COMM_WORLD, 1);
  std::_Exit(1);
}

const char* variable(const char* name) { return std::getenv(name); }  // NOLINT(concurrency-mt-unsafe)

/// One solve, with what its W needs later.
template <class Scalar>
class ElsiSolve {
 public:
  ElsiSolve(const ElsiSettings& settings, const int* row_indices, const int* column_starts, const Ranks& group,
            bool is_distributed)
      : settings_(settings),
        group_(group),
        is_distributed_(is_distributed),
        routing_(settings, row_indices, column_starts, group, is_distributed ? group.size() : 1) {}

  /// Collective over all groups.
  ChannelsResult<Scalar> run(const Scalar* h, const Scalar* s, Scalar* p, DensityOptions options, const Ranks& world) {
    const Index channel = Index{settings_.i_kpoint - 1} * settings_.n_spin + settings_.i_spin - 1;
    const std::vector<double> weights = channel_weights(channel, world);
    problem_ = {routing_.to_rows(h), settings_.unit_overlap != 0 ? std::nullopt : std::optional(routing_.to_rows(s))};
    const BorrowedCores cores(group_);
    options.control = world.share({});
    std::vector<ChannelTask<Scalar>> tasks;
    if (is_distributed_) {
      tasks.push_back(distributed_task(channel));
    } else if (group_.rank() == 0) {
      options.control = {std::min(cores.count(), options.control.threads * group_.on_machine()),
                         options.control.memory_limit * group_.on_machine()};
      tasks.push_back(whole_channel(channel, problem_));
    }
    ChannelsResult<Scalar> result = fill_channels(tasks, weights, options, world.team());
    density_ = result.channels[channel].density_matrix;
    options_ = options;
    options_.filling = Mu{result.mu};
    hand_back(density_, 1 / settings_.kpoint_weight, p);
    return result;
  }

  /// Collective over the group.
  void energy_matrix(Scalar* w) {
    if (is_distributed_) {
      options_.energy_matrix = true;
      return hand_back(distributed_task(0).solve(options_).energy_matrix, 2.0 / settings_.n_spin, w);
    }
    const BorrowedCores cores(group_);
    hand_back(group_.rank() == 0 ? density_.energy_weighted() : density_, 1 / settings_.kpoint_weight, w);
  }

 private:
  [[nodiscard]] std::vector<double> channel_weights(Index channel, const Ranks& world) const {
    const auto is_within = [](int index, int count) { return index >= 1 && index <= count; };
    if (!is_within(settings_.n_spin, 2) || !is_within(settings_.i_spin, settings_.n_spin) ||
        !is_within(settings_.i_kpoint, settings_.n_kpoint))
      throw InputError("a spin or a k-point is out of range; there are one or two spins, and both count from 1");
    std::vector<double> weights(Index{settings_.n_spin} * settings_.n_kpoint);
    if (world.team().least(as_real(weights.size())) != world.sum(group_.rank() == 0 ? 1 : 0))
      throw InputError(
          "each spin and k-point needs its own group of ranks, and all of them the communicator of "
          "elsi_set_mpi_global");
    if (group_.rank() == 0) weights[channel] = 2 * settings_.kpoint_weight / settings_.n_spin;
    world.sum(weights);
    return weights;
  }

  ChannelTask<Scalar> distributed_task([[maybe_unused]] Index channel) {
#ifdef RHOLET_HAS_DBCSR
    if (!shared_) shared_ = std::make_unique<SharedRows<Scalar>>(group_, problem_);
    return shared_->task(channel);
#else
    throw InputError("this build has no distributed engine");
#endif
  }

  /// The entries on the host's own pattern.
  void hand_back(const CompressedMatrix<Scalar>& matrix, double factor, Scalar* out) const {
    std::vector<Scalar> values;
    if (!is_distributed_ && group_.rank() == 0) values = matrix.on_pattern(problem_.hamiltonian);
#ifdef RHOLET_HAS_DBCSR
    if (is_distributed_) {
      const auto found = shared_->on_pattern(matrix, joint_pattern(problem_, shared_->rows().first()));
      for (Index row = 0; row < found.size; ++row)
        for_each_entry(problem_.hamiltonian, row,
                       [&](Index column, Scalar) { values.push_back(entry_at(found, row, column)); });
    }
#endif
    routing_.to_host(values, factor, out);
  }

  ElsiSettings settings_;
  const Ranks& group_;
  bool is_distributed_;
  Routing routing_;
  MatrixProblem<Scalar> problem_;  // this rank's rows
#ifdef RHOLET_HAS_DBCSR
  std::unique_ptr<SharedRows<Scalar>> shared_;
#endif
  DensityOptions options_;
  CompressedMatrix<Scalar> density_;
};

class ElsiSession {
 public:
  template <class Scalar>
  void solve(const ElsiSettings& settings, const int* row_indices, const int* column_starts, const void* h,
             const void* s, void* p, double* figures) {
    last_.emplace<std::monostate>();
    const Ranks& group = group_.emplace(MPI_Comm_f2c(settings.group));
    const Ranks world(MPI_Comm_f2c(settings.has_world != 0 ? settings.world : settings.group));
    DensityOptions options{.filling = Electrons{settings.electrons},
                           .tolerance = settings.tolerance,
                           .temperature = settings.temperature,
                           .warm_start = warm_start_,
                           .on_pattern = true};
    if (const char* tolerance = variable("RHOLET_ELSI_TOLERANCE"))
      options.tolerance = parse_real(tolerance).value_or(0);
    const bool is_distributed =
        world.sum(prefers_distributed(settings, column_starts[settings.n_columns], sizeof(Scalar)) ? 1 : 0) > 0;
    auto& solve = last_.emplace<ElsiSolve<Scalar>>(settings, row_indices, column_starts, group, is_distributed);
    const auto result = solve.run(static_cast<const Scalar*>(h), static_cast<const Scalar*>(s), static_cast<Scalar*>(p),
                                  options, world);
    warm_start_ = result.warm_start;
    std::ranges::copy(std::array{result.band_energy, result.mu, settings.temperature * result.entropy.value_or(0)},
                      figures);
    if (!result.warning.empty() && world.rank() == 0)
      static_cast<void>(std::fprintf(stderr, "Rholet: warning: %s\n", result.warning.c_str()));
  }

  template <class Scalar>
  void energy_matrix(void* w) {
    auto* solve = std::get_if<ElsiSolve<Scalar>>(&last_);
    if (solve == nullptr) throw InputError("W needs a solve of the same kind, real or complex, before it");
    solve->energy_matrix(static_cast<Scalar*>(w));
  }

 private:
  /// Gathering on one rank's threads is faster until the group spans several machines, and much faster for a metal.
  [[nodiscard]] bool prefers_distributed([[maybe_unused]] const ElsiSettings& settings,
                                         [[maybe_unused]] Index own_entries,
                                         [[maybe_unused]] std::size_t value_bytes) const {
    const std::string_view asked = variable("RHOLET_ELSI_ENGINE") != nullptr ? variable("RHOLET_ELSI_ENGINE") : "auto";
    if (asked != "auto" && asked != "threads" && asked != "dbcsr")
      throw InputError(fmt::format("RHOLET_ELSI_ENGINE is {}; it must be auto, threads or dbcsr", excerpt(asked)));
#ifdef RHOLET_HAS_DBCSR
    const Ranks& group = group_.value();  // NOLINT(bugprone-unchecked-optional-access): solve() has made it
    const double bytes = tuning::gathered_copies * as_real(value_bytes) * group.sum(as_real(own_entries));
    const bool is_first = group.rank() == 0;
    const bool is_wide = settings.temperature == 0 && group.size() > tuning::machines_for_dbcsr * group.on_machine();
    if (asked == "auto")
      return is_first && group.size() > group.on_machine() && (is_wide || bytes > available_memory());
#endif
    return asked == "dbcsr";
  }

  std::optional<Ranks> group_;
  std::variant<std::monostate, ElsiSolve<double>, ElsiSolve<Complex>> last_;
  WarmStart warm_start_;
};

/// An error on one rank ends all of them, so none can be left waiting.
template <class Work>
void or_stop(std::string_view call, int is_complex, Work work) noexcept {
  try {
    is_complex != 0 ? work(Complex()) : work(0.0);
  } catch (const std::exception& error) {
    stop_host(fmt::format("{}_{}_sparse: {}", call, is_complex != 0 ? "complex" : "real", error.what()));
  }
}

}  // namespace

extern "C" {

void rholet_elsi_solve(void** session, const ElsiSettings* settings, const int* row_indices, const int* column_starts,
                       int is_complex, const void* h, const void* s, void* p, double* figures) {
  or_stop("elsi_dm", is_complex, [&]<class Scalar>(Scalar) {
    if (*session == nullptr) *session = new ElsiSession;
    static_cast<ElsiSession*>(*session)->solve<Scalar>(*settings, row_indices, column_starts, h, s, p, figures);
  });
}

void rholet_elsi_energy_matrix(void* session, int is_complex, void* w) {
  or_stop("elsi_get_edm", is_complex, [&]<class Scalar>(Scalar) {
    if (session == nullptr) throw InputError("W needs a solve before it");
    static_cast<ElsiSession*>(session)->energy_matrix<Scalar>(w);
  });
}

void rholet_elsi_release(void* session) { delete static_cast<ElsiSession*>(session); }

void rholet_elsi_stop(const char* message) { stop_host(message); }

}  // extern "C"

}  // namespace rholet::detail

#include "channels/channels.hpp"

#include <fmt/format.h>

#include <atomic>
#include <numeric>
#include <utility>

#include "channels/fixed_spin.hpp"
#include "eigen/dense_solver.hpp"
#include "eigen/overlap_range.hpp"
#include "projector/occupation.hpp"
#include "rholet/eigen/dos.hpp"
#include "solve/choice.hpp"

namespace rholet {
namespace detail {
namespace {

/// A density of states this rough is enough to start the search for mu.
constexpr double sampling_tolerance = 0.05;
/// Channels up to this size run side by side, one to a thread.
constexpr Index small_channel = 600;
/// From this size on, LAPACK is too dear to take over a channel that proves to be all but empty, so that is found out
/// first.
constexpr Index large_channel = 4000;
/// Weights are often printed with six digits.
constexpr double printed_weight_error = 5e-6;
/// Or with six decimals.
constexpr double printed_decimal_error = 5e-7;
/// The edges of the common gap are given only if they come from gaps at most this many times as wide.
constexpr double widest_own_gap = 4;
/// A nearly empty channel is solved no more loosely than this.
constexpr double loosest_channel = 0.1;

/// Weights that add up to 1 or 2 but for their printing are scaled to do so exactly.
std::vector<double> unrounded(std::vector<double> weights) {
  const double sum = std::accumulate(weights.begin(), weights.end(), 0.0);
  const double whole = std::clamp(std::round(sum), 1.0, 2.0);
  if (std::abs(sum - whole) > std::max(printed_weight_error * sum, printed_decimal_error * as_real(weights.size())))
    return weights;
  if (std::abs(sum - whole) > 16 * epsilon * as_real(weights.size())) {
    for (double& weight : weights) weight *= whole / sum;
  }
  return weights;
}

template <class Scalar>
WeightedLevels levels_of(const MatrixProblem<Scalar>& problem, DensityOptions options) {
  Context context(options.control);
  Source<Scalar> source(problem);
  source.normalise_overlap();
  options.filling = States{as_real(source.size() / 2)};
  WeightedLevels found{.size = as_real(source.size())};
  if (traits_of(favoured_method(make_job(source, options, context))).is_direct) {
    require_dense<Scalar>(source.size(), context);
    const RealVector values = all_eigenvalues(source.pencil(), options.overlap_cutoff, context);
    for (const double value : values) found.levels.emplace_back(value, 1);
    found.size = as_real(values.size());
    return found;
  }
  const DosResult sample = compute_dos(problem, {{}, sampling_tolerance, options.control});
  for (std::size_t k = 0; k < sample.dos.size(); ++k)
    found.levels.emplace_back(sample.energies[k],
                              std::max(0.0, sample.dos[k]) * (sample.energies[1] - sample.energies[0]));
  found.count_variance = 2 / as_real(sample.vectors);
  return found;
}

/// What every member learns of a channel. All of it is doubles, so that a sum over the team shares it.
struct ChannelRecord {
  Filled filled = {.homo = 0, .lumo = 0};
  double n = 0, reduced_n = 0, method = 0, multiplications = 0, flops = 0, stored = 0;
  double energy_error = 0, entropy = 0, entropy_error = 0, is_measured = 0, has_warning = 0, check_error = 0,
         check_method = 0, has_gap = 0;
  double was_refused = 0;
};

/// The error estimate is relative to the density's norm over `share`.
template <class Scalar>
ChannelRecord record_of(const DetailedResult<Scalar>& result, double weight, double share) {
  const Outcome& outcome = result.outcome;
  const double density_norm = result.density_norm;
  const auto& gap = outcome.gap;
  const Filled filled{
      .weight = weight,
      .states = gap ? as_real(gap->states) : result.states,
      .states_error = gap ? 0 : result.error_estimate * density_norm / share * std::sqrt(as_real(result.n)),
      .variance = gap ? 0 : std::max(0.0, outcome.thermal.variance),
      .norm = density_norm,
      .error = result.error_estimate,
      .energy = result.band_energy,
      .homo = gap ? gap->homo.value_or(gap->free.lower) : result.homo.value_or(-infinity),
      .lumo = gap ? gap->lumo.value_or(gap->free.upper) : result.lumo.value_or(infinity)};
  const CrossCheck check = result.check.value_or(CrossCheck());
  return {filled,
          as_real(result.n),
          as_real(result.reduced_n),
          as_real(result.method),
          as_real(result.multiplications),
          result.flops,
          as_real(result.stored),
          result.energy_error,
          result.entropy.value_or(0),
          result.entropy_error.value_or(0),
          as_real(result.error_is_measured),
          as_real(!result.warning.empty()),
          check.density_error,
          as_real(check.method),
          as_real(gap.has_value())};
}

template <class Scalar>
class ChannelSolver {
 public:
  ChannelSolver(const std::vector<ChannelTask<Scalar>>& tasks, const std::vector<double>& weights,
                DensityOptions options, const Team& team)
      : tasks_(tasks), weights_(weights), options_(std::move(options)), team_(team) {
    result_.channels.resize(weights.size());
    if (const Memory* memory = Access::memory(std::as_const(options_).warm_start);
        memory != nullptr && memory->channels.size() == weights.size()) {
      for (std::size_t k = 0; k < weights.size(); ++k) result_.channels[k].warm_start = memory->channels[k];
      earlier_level_ = memory->common_level;
    }
  }

  ChannelsResult<Scalar> run() {
    LevelError error;
    if (const auto* mu = std::get_if<Mu>(&options_.filling)) {
      if (options_.temperature > 0 && weights_.size() > 1)
        find_levels([](const ChannelTask<Scalar>& task) { return task.size_if_whole > large_channel; });
      fill(*mu, options_.tolerance);
    } else if (const double electrons = checked_electrons(); weights_.size() == 1) {
      fill(States{electrons / weights_[0]}, options_.tolerance);
    } else {
      error = find_common_level([this](double level, double tolerance) { return fill(Mu{level}, tolerance); },
                                first_guess(electrons), electrons, options_.temperature, options_.tolerance);
    }
    error.relative.resize(weights_.size());
    make_count_exact(error);
    for (std::size_t k = 0; k < weights_.size(); ++k) add_channel(k, error);
    finish(error);
    return std::move(result_);
  }

 private:
  [[nodiscard]] double checked_electrons() const {
    const auto* electrons = std::get_if<Electrons>(&options_.filling);
    if (electrons == nullptr)
      throw InputError("channels are filled by electrons or by mu, since their states differ in weight");
    if (!(electrons->count >= 0 && std::isfinite(electrons->count)))
      throw InputError(
          fmt::format("the filling is {} electrons; it must be finite, and not negative", electrons->count));
    return electrons->count;
  }

  /// Channels with gaps have their exact counts already. Otherwise all share what the search for mu has left over.
  void make_count_exact(LevelError& error) {
    const auto* electrons = std::get_if<Electrons>(&options_.filling);
    double held = 0;
    for (const ChannelRecord& record : records_) held += record.filled.weight * record.filled.states;
    if (electrons == nullptr || !(held > 0) || std::ranges::all_of(records_, &ChannelRecord::has_gap)) return;
    count_scale_ = electrons->count / held;
    for (double& relative : error.relative) relative += std::abs(count_scale_ - 1);
  }

  /// Calls work(k, options) for each of this member's tasks.
  void for_each_task(DensityOptions options, const std::function<void(Index, const DensityOptions&)>& work) const {
    if (!are_side_by_side_) {
      for (Index k = 0; k < std::ssize(tasks_); ++k) work(k, options);
      return;
    }
    const Context context(options.control);
    context.report(0);
    options.control = {1, context.memory_limit() / thread_count()};
    run_side_by_side(std::ssize(tasks_), [&](Index k) { work(k, options); });
  }

  void find_levels(const std::function<bool(const ChannelTask<Scalar>&)>& is_wanted) {
    for_each_task(options_, [&](Index k, const DensityOptions& options) {
      if (is_wanted(tasks_[k])) levels_[k] = tasks_[k].levels(options);
    });
  }

  /// The most states that task k can hold at a filling, as far as a sample of its levels tells.
  [[nodiscard]] double most_states(Index k, const Filling& filling) const {
    const WeightedLevels& found = levels_[k];
    const auto* mu = std::get_if<Mu>(&filling);
    if (mu == nullptr || options_.temperature == 0 || found.count_variance == 0) return infinity;
    return found.size * Occupation(mu->value, options_.temperature)(found.levels.front().first);
  }

  LevelGuess first_guess(double electrons) {
    find_levels([](const ChannelTask<Scalar>&) { return true; });
    WeightedLevels own;
    for (std::size_t k = 0; k < tasks_.size(); ++k) {
      if (!tasks_[k].reports) continue;
      const double weight = weights_[tasks_[k].index];
      for (const auto& [energy, states] : levels_[k].levels) own.levels.emplace_back(energy, weight * states);
      own.size += weight * levels_[k].size;
      own.count_variance = std::max(own.count_variance, weight * levels_[k].count_variance);
    }
    const double capacity = team_.sum(own.size);
    const bool is_sampled = team_.sum(own.count_variance) > 0;
    if (electrons > capacity * (1 + 1e-9))
      throw InputError(
          fmt::format("the filling is {} electrons, and the channels hold only {:.9g}", electrons, capacity));
    if (!is_sampled && options_.method == Method::automatic) options_.method = method_with(&MethodTraits::is_direct);
    LevelGuess guess = guess_level(own, {{}, electrons, options_.temperature, options_.smearing}, team_);
    if (is_sampled && earlier_level_ && std::abs(*earlier_level_ - guess.mu) < tuning::thermal_reach * guess.step)
      guess.mu = *earlier_level_;
    return guess;
  }

  /// A refusal in one channel is thrown on every member, so that all of them go on to the same next trial.
  std::vector<Filled> fill(const Filling& filling, double tolerance) {
    DensityOptions options = options_;
    options.filling = filling;
    options.tolerance = tolerance;
    options.warm_start = {};
    std::vector<ChannelRecord> records(weights_.size());
    std::vector<std::string> refusals(tasks_.size());
    std::atomic<bool> is_refused = false;
    WarmStart of_last_channel;
    double mu = 0;
    for_each_task(options, [&](Index k, DensityOptions own) {
      if (is_refused) return;
      const ChannelTask<Scalar>& task = tasks_[k];
      DensityResult<Scalar>& kept = result_.channels[task.index];
      own.warm_start = Access::memory(kept.warm_start) != nullptr ? kept.warm_start : of_last_channel;
      kept = {{}, {}, {}, {}, kept.warm_start, {}};
      // A channel that holds less than one state is held to the tolerance of one state.
      const double most = std::min(1.0, most_states(k, filling));
      const bool is_empty = most < share::frozen_occupations * tolerance;
      if (is_empty) own.filling = States{0};
      own.tolerance = is_empty ? tolerance : std::max(tolerance, std::min(loosest_channel, tolerance / most));
      try {
        DetailedResult<Scalar> found = task.solve(own);
        found.error_estimate = is_empty ? most : most * found.error_estimate;
        if (task.reports) records[task.index] = record_of(found, weights_[task.index], most);
        if (task.reports && task.index == 0)
          mu = std::holds_alternative<Mu>(filling) ? std::get<Mu>(filling).value : found.mu;
        if (!are_side_by_side_) of_last_channel = found.warm_start;
        kept = std::move(found);
      } catch (const ToleranceError& error) {
        refusals[k] =
            weights_.size() > 1 ? fmt::format("in channel {}, {}", task.index + 1, error.what()) : error.what();
        records[task.index].was_refused = 1;
        is_refused = true;
      }
    });
    refusals.emplace_back(
        "another rank's channel cannot be solved to the tolerance at this filling; give a temperature, or loosen the "
        "tolerance");
    team_.sum(records.data(), std::ssize(records));
    if (std::ranges::any_of(records, &ChannelRecord::was_refused))
      throw ToleranceError(*std::ranges::find(refusals, false, &std::string::empty));
    result_.mu = team_.sum(mu);
    records_ = std::move(records);
    std::vector<Filled> filled;
    for (const ChannelRecord& record : records_) {
      filled.push_back(record.filled);
      result_.multiplications += std::llround(record.multiplications);
      result_.flops += record.flops;
    }
    return filled;
  }

  /// Gives a channel its weight, and adds it to the totals.
  void add_channel(std::size_t k, const LevelError& error) {
    const ChannelRecord& record = records_[k];
    const Filled& filled = record.filled;
    DensityResult<Scalar>& channel = result_.channels[k];
    const double kt = options_.temperature;
    const double factor = count_scale_ * filled.weight;
    for (double& value : channel.density) value *= factor;
    for (const auto& output : matrix_outputs<Scalar>) Access::scale(channel.*output.result, factor);
    result_.n += channel.n = std::llround(record.n);
    result_.reduced_n += channel.reduced_n = std::llround(record.reduced_n);
    result_.stored += channel.stored = std::llround(record.stored);
    result_.method = channel.method = static_cast<Method>(std::lround(record.method));
    result_.states += channel.states = count_scale_ * filled.states;
    result_.electrons += factor * filled.states;
    if (options_.overlap_cutoff != 0) result_.dropped = result_.n - result_.reduced_n;
    channel.mu = result_.mu;
    result_.band_energy += channel.band_energy = filled.weight * filled.energy;
    result_.energy_error += filled.weight * record.energy_error;
    channel.energy_error = filled.weight * record.energy_error + moved_energy(error);
    channel.error_estimate = filled.error + error.relative[k];
    result_.error_estimate = std::max(result_.error_estimate, channel.error_estimate);
    if (std::isfinite(filled.homo)) channel.homo = filled.homo;
    if (std::isfinite(filled.lumo)) channel.lumo = filled.lumo;
    if (options_.check && (!result_.check || record.check_error > result_.check->density_error))
      result_.check = {static_cast<Method>(std::lround(record.check_method)), record.check_error};
    if (record.has_warning != 0 && result_.warning.empty())
      result_.warning =
          fmt::format("in channel {}, {}", k + 1,
                      channel.warning.empty() ? "rounding or asymmetry matters at this tolerance" : channel.warning);
    if (kt == 0) return;
    channel.entropy = record.entropy;
    channel.entropy_error = record.entropy_error + tuning::thermal_reach * error.electrons / filled.weight;
    channel.free_energy = channel.band_energy - kt * filled.weight * record.entropy;
    result_.entropy = result_.entropy.value_or(0) + filled.weight * record.entropy;
    result_.entropy_error =
        result_.entropy_error.value_or(tuning::thermal_reach * error.electrons) + filled.weight * record.entropy_error;
  }

  [[nodiscard]] double moved_energy(const LevelError& error) const {
    return error.electrons * (std::abs(result_.mu) + tuning::thermal_reach * options_.temperature);
  }

  /// A channel knows its edges to a share of its own gap, which can be far wider than the common one.
  [[nodiscard]] bool resolves_common_gap() const {
    if (!result_.homo || !result_.lumo) return true;
    return std::ranges::all_of(result_.channels, [this](const DensitySummary& own) {
      const bool has_an_edge = own.homo == result_.homo || own.lumo == result_.lumo;
      return !has_an_edge || traits_of(own.method).is_direct ||
             own.lumo.value_or(result_.mu) - own.homo.value_or(result_.mu) <=
                 widest_own_gap * (*result_.lumo - *result_.homo);
    });
  }

  void finish(const LevelError& error) {
    result_.energy_error += moved_energy(error);
    if (result_.entropy) result_.free_energy = result_.band_energy - options_.temperature * *result_.entropy;
    result_.error_is_measured = std::ranges::all_of(records_, &ChannelRecord::is_measured);
    Memory memory{.common_level = result_.mu};
    bool all_have_gaps = true;
    for (const DensityResult<Scalar>& channel : result_.channels) {
      memory.channels.push_back(channel.warm_start);
      all_have_gaps = all_have_gaps && (channel.homo || channel.lumo);
      result_.homo = std::max(result_.homo, channel.homo);
      if (channel.lumo) result_.lumo = std::min(*channel.lumo, result_.lumo.value_or(infinity));
    }
    const bool is_frozen = std::ranges::all_of(records_, &ChannelRecord::has_gap);
    const double width = result_.lumo.value_or(infinity) - result_.homo.value_or(-infinity);
    const bool is_smeared = weights_.size() > 1 && width <= tuning::thermal_reach * options_.temperature;
    if (!all_have_gaps || is_smeared || !resolves_common_gap()) result_.homo = result_.lumo = std::nullopt;
    // Any level in the common gap gives this filling, and the trial that found it was only a guess.
    if (is_frozen && weights_.size() > 1 && !std::holds_alternative<Mu>(options_.filling) && result_.homo &&
        result_.lumo) {
      result_.mu = std::midpoint(*result_.homo, *result_.lumo);
      for (DensityResult<Scalar>& channel : result_.channels) channel.mu = result_.mu;
    }
    Access::memory(result_.warm_start) = std::make_shared<const Memory>(std::move(memory));
    result_.seconds = clock_.seconds();
  }

  const std::vector<ChannelTask<Scalar>>& tasks_;
  const std::vector<double>& weights_;
  DensityOptions options_;
  const Team& team_;
  bool are_side_by_side_ = tasks_.size() > 1 && std::ranges::all_of(tasks_, [](const ChannelTask<Scalar>& task) {
                             return task.size_if_whole > 0 && task.size_if_whole <= small_channel;
                           });
  std::vector<WeightedLevels> levels_ = std::vector<WeightedLevels>(tasks_.size());  // of each task, once found
  Stopwatch clock_;
  double count_scale_ = 1;
  std::optional<double> earlier_level_;
  std::vector<ChannelRecord> records_;
  ChannelsResult<Scalar> result_;
};

}  // namespace

template <class Scalar>
ChannelTask<Scalar> whole_channel(Index index, const MatrixProblem<Scalar>& problem, const SolveLog& log) {
  return {index,
          [&problem, log](const DensityOptions& options) {
            return detailed_density<Scalar>(problem, options, {}, {}, log);
          },
          [&problem](const DensityOptions& options) { return levels_of(problem, options); }, true,
          problem.hamiltonian.size};
}

template <class Scalar>
ChannelsResult<Scalar> fill_channels(const std::vector<ChannelTask<Scalar>>& tasks, const std::vector<double>& weights,
                                     const DensityOptions& options, const Team& team) {
  if (weights.empty()) throw InputError("there are no channels; give at least one");
  for (const double weight : weights) {
    if (!(weight > 0 && weight < 1e100))
      throw InputError(fmt::format("a channel's weight is {}; it must be positive and finite", weight));
  }
  if (options.spin) return fill_each_spin(tasks, weights, options, team);
  return with_threads(options.control.threads,
                      [&] { return ChannelSolver<Scalar>(tasks, unrounded(weights), options, team).run(); });
}

#define RHOLET_INSTANTIATE(Scalar)                                                                                   \
  template ChannelTask<Scalar> whole_channel(Index, const MatrixProblem<Scalar>&, const SolveLog&);                  \
  template ChannelsResult<Scalar> fill_channels(const std::vector<ChannelTask<Scalar>>&, const std::vector<double>&, \
                                                const DensityOptions&, const Team&);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace detail

template <class Scalar>
ChannelsResult<Scalar> compute_channels(const std::vector<Channel<Scalar>>& channels, const DensityOptions& options) {
  std::vector<detail::ChannelTask<Scalar>> tasks;
  std::vector<double> weights;
  for (const Channel<Scalar>& channel : channels) {
    tasks.push_back(detail::whole_channel(std::ssize(tasks), channel.problem));
    weights.push_back(channel.weight.value_or(2 / detail::as_real(channels.size())));
  }
  return detail::fill_channels(tasks, weights, options, {});
}

template ChannelsResult<double> compute_channels(const std::vector<Channel<double>>&, const DensityOptions&);
template ChannelsResult<detail::Complex> compute_channels(const std::vector<Channel<detail::Complex>>&,
                                                          const DensityOptions&);

}  // namespace rholet

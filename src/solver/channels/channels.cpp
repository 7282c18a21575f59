#include "solver/channels/channels.hpp"

#include <fmt/format.h>

#include <atomic>
#include <numeric>
#include <utility>

#include "solver/channels/fixed_spin.hpp"
#include "solver/channels/totals.hpp"
#include "solver/projector/levels/occupation.hpp"

namespace rholet {
namespace detail {
namespace {

/// Channels up to this size run side by side, one to a thread.
constexpr Index small_channel = 600;
/// From this size on, LAPACK is too dear to take over a channel that proves to be all but empty, so that is found out
/// first.
constexpr Index large_channel = 4000;
/// Weights are often printed with six digits.
constexpr double printed_weight_error = 5e-6;
/// Or with six decimals.
constexpr double printed_decimal_error = 5e-7;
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
    add_up_channels(records_, error, options_, result_);
    result_.seconds = clock_.seconds();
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

  const std::vector<ChannelTask<Scalar>>& tasks_;
  const std::vector<double>& weights_;
  DensityOptions options_;
  const Team& team_;
  bool are_side_by_side_ = tasks_.size() > 1 && std::ranges::all_of(tasks_, [](const ChannelTask<Scalar>& task) {
                             return task.size_if_whole > 0 && task.size_if_whole <= small_channel;
                           });
  std::vector<WeightedLevels> levels_ = std::vector<WeightedLevels>(tasks_.size());  // of each task, once found
  Stopwatch clock_;
  std::optional<double> earlier_level_;
  std::vector<ChannelRecord> records_;
  ChannelsResult<Scalar> result_;
};

}  // namespace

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

template ChannelsResult<double> fill_channels(const std::vector<ChannelTask<double>>&, const std::vector<double>&,
                                              const DensityOptions&, const Team&);
template ChannelsResult<Complex> fill_channels(const std::vector<ChannelTask<Complex>>&, const std::vector<double>&,
                                               const DensityOptions&, const Team&);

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

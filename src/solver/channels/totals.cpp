#include "solver/channels/totals.hpp"

#include <fmt/format.h>

#include <numeric>

#include "solver/projector/levels/occupation.hpp"

namespace rholet::detail {
namespace {

/// The edges of the common gap are given only if they come from gaps at most this many times as wide.
constexpr double widest_own_gap = 4;

template <class Scalar>
class ChannelTotals {
 public:
  ChannelTotals(const std::vector<ChannelRecord>& records, const DensityOptions& options,
                ChannelsResult<Scalar>& result)
      : records_(records), options_(options), result_(result) {}

  /// Channels with gaps have their exact counts already. Otherwise all share what the search for mu has left over.
  void make_count_exact(LevelError& error) {
    const auto* electrons = std::get_if<Electrons>(&options_.filling);
    double held = 0;
    for (const ChannelRecord& record : records_) held += record.filled.weight * record.filled.states;
    if (electrons == nullptr || !(held > 0) || std::ranges::all_of(records_, &ChannelRecord::has_gap)) return;
    count_scale_ = electrons->count / held;
    for (double& relative : error.relative) relative += std::abs(count_scale_ - 1);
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
    const bool is_smeared = records_.size() > 1 && width <= tuning::thermal_reach * options_.temperature;
    if (!all_have_gaps || is_smeared || !resolves_common_gap()) result_.homo = result_.lumo = std::nullopt;
    // Any level in the common gap gives this filling, and the trial that found it was only a guess.
    if (is_frozen && records_.size() > 1 && !std::holds_alternative<Mu>(options_.filling) && result_.homo &&
        result_.lumo) {
      result_.mu = std::midpoint(*result_.homo, *result_.lumo);
      for (DensityResult<Scalar>& channel : result_.channels) channel.mu = result_.mu;
    }
    Access::memory(result_.warm_start) = std::make_shared<const Memory>(std::move(memory));
  }

 private:
  const std::vector<ChannelRecord>& records_;
  const DensityOptions& options_;
  ChannelsResult<Scalar>& result_;
  double count_scale_ = 1;
};

}  // namespace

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
void add_up_channels(const std::vector<ChannelRecord>& records, LevelError error, const DensityOptions& options,
                     ChannelsResult<Scalar>& result) {
  ChannelTotals<Scalar> totals(records, options, result);
  error.relative.resize(records.size());
  totals.make_count_exact(error);
  for (std::size_t k = 0; k < records.size(); ++k) totals.add_channel(k, error);
  totals.finish(error);
}

template ChannelRecord record_of(const DetailedResult<double>&, double, double);
template ChannelRecord record_of(const DetailedResult<Complex>&, double, double);
template void add_up_channels(const std::vector<ChannelRecord>&, LevelError, const DensityOptions&,
                              ChannelsResult<double>&);
template void add_up_channels(const std::vector<ChannelRecord>&, LevelError, const DensityOptions&,
                              ChannelsResult<Complex>&);

}  // namespace rholet::detail

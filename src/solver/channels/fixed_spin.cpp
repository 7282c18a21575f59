#include "solver/channels/fixed_spin.hpp"

#include <fmt/format.h>

#include <numeric>

namespace rholet::detail {
namespace {

template <class Value>
void add_if_known(std::optional<Value>& sum, const std::optional<Value>& term) {
  if (sum && term) *sum += *term;
}

/// The spins need have no common gap, so the edges stay with the channels.
template <class Scalar>
ChannelsResult<Scalar> both_spins(ChannelsResult<Scalar> up, ChannelsResult<Scalar> down) {
  using Result = ChannelsResult<Scalar>;
  for (const auto field : {&Result::n, &Result::reduced_n, &Result::multiplications, &Result::stored})
    up.*field += down.*field;
  for (const auto field :
       {&Result::states, &Result::band_energy, &Result::flops, &Result::seconds, &Result::energy_error})
    up.*field += down.*field;
  for (const auto field : {&Result::entropy, &Result::entropy_error, &Result::free_energy})
    add_if_known(up.*field, down.*field);
  add_if_known(up.dropped, down.dropped);
  up.electrons += down.electrons;
  up.spin_mu = {up.mu, down.mu};
  up.mu = std::midpoint(up.mu, down.mu);
  up.homo = up.lumo = std::nullopt;
  up.error_estimate = std::max(up.error_estimate, down.error_estimate);
  up.error_is_measured = up.error_is_measured && down.error_is_measured;
  if (up.warning.empty()) up.warning = down.warning;
  if (up.check && down.check && down.check->density_error > up.check->density_error) up.check = down.check;
  std::ranges::move(down.channels, std::back_inserter(up.channels));
  Access::memory(up.warm_start) = std::make_shared<const Memory>(Memory{.spins = {up.warm_start, down.warm_start}});
  return up;
}

}  // namespace

template <class Scalar>
ChannelsResult<Scalar> fill_each_spin(const std::vector<ChannelTask<Scalar>>& tasks, const std::vector<double>& weights,
                                      const DensityOptions& options, const Team& team) {
  const auto* electrons = std::get_if<Electrons>(&options.filling);
  const double moment = options.spin.value_or(0);
  if (electrons == nullptr || weights.size() % 2 != 0)
    throw InputError("a fixed spin needs a count of electrons, and as many channels of spin up as of spin down");
  if (!(std::abs(moment) <= electrons->count))
    throw InputError(fmt::format("the spin is {}, and there are only {} electrons", moment, electrons->count));
  const Index half = std::ssize(weights) / 2;
  const Memory* earlier = Access::memory(options.warm_start);
  const auto fill = [&](Index spin) {
    std::vector<ChannelTask<Scalar>> own;
    for (const ChannelTask<Scalar>& task : tasks) {
      if (task.index / half == spin) own.emplace_back(task).index %= half;
    }
    DensityOptions alone = options;
    alone.spin.reset();
    alone.filling = Electrons{(electrons->count + (spin == 0 ? moment : -moment)) / 2};
    alone.warm_start = earlier != nullptr ? earlier->spins[spin] : WarmStart();
    return fill_channels(own, {weights.begin() + spin * half, weights.begin() + (spin + 1) * half}, alone, team);
  };
  ChannelsResult<Scalar> up = fill(0);
  return both_spins(std::move(up), fill(1));
}

template ChannelsResult<double> fill_each_spin(const std::vector<ChannelTask<double>>&, const std::vector<double>&,
                                               const DensityOptions&, const Team&);
template ChannelsResult<Complex> fill_each_spin(const std::vector<ChannelTask<Complex>>&, const std::vector<double>&,
                                                const DensityOptions&, const Team&);

}  // namespace rholet::detail

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <mutex>
#include <numbers>
#include <numeric>

#include "rholet/wavelets/local_cosine.hpp"
#include "solver/basis/transform.hpp"

namespace rholet::detail {
namespace {

class LocalCosineBasis final : public Transform {
 public:
  LocalCosineBasis(const std::vector<std::size_t>& lengths, double sharpness)
      : transform_(lengths, sharpness), sharpness_(sharpness), starts_{0} {
    for (const std::size_t length : lengths) starts_.push_back(starts_.back() + static_cast<Index>(length));
  }

  void forward(Vectors<double>& vectors) const override {
    transform_.forward({vectors.data(), static_cast<std::size_t>(vectors.size())}, vectors.cols());
  }
  void inverse(Vectors<double>& vectors) const override {
    transform_.inverse({vectors.data(), static_cast<std::size_t>(vectors.size())}, vectors.cols());
  }

  [[nodiscard]] std::array<Factor, 3> factors(Index coordinate) const override {
    static constexpr std::array<double, 1> one = {1};
    const Index interval = interval_of(coordinate);
    const Index frequency = coordinate - starts_[interval];
    const auto overlap = [this](Index i) { return static_cast<Index>(transform_.overlap(i % (starts_.size() - 1))); };
    const std::scoped_lock lock(mutex_);
    std::vector<double>& samples =
        shapes_[{starts_[interval + 1] - starts_[interval], overlap(interval), overlap(interval + 1), frequency}];
    if (samples.empty()) {
      samples = transform_.function(interval, frequency);
      for (Index i = starts_.back(); i < std::ssize(samples); ++i) samples[i % starts_.back()] += samples[i];
      samples.resize(std::min(std::ssize(samples), starts_.back()));
    }
    return {Factor{0, 0, one}, Factor{0, 0, one}, Factor{coordinate, starts_[interval] - overlap(interval), samples}};
  }

  [[nodiscard]] std::array<PhaseBox, 3> boxes(Index coordinate) const override {
    const Index interval = interval_of(coordinate);
    const Interval position{as_real(starts_[interval]), as_real(starts_[interval + 1])};
    const double step = std::numbers::pi / position.width();
    const double lowest = step * as_real(coordinate - starts_[interval]);
    return {PhaseBox{}, PhaseBox{}, PhaseBox{position, {lowest, lowest + step}}};
  }

  /// The bell itself spreads even a constant over the first few frequencies.
  [[nodiscard]] bool is_coarse(Index coordinate) const override {
    return coordinate - starts_[interval_of(coordinate)] < 2;
  }

  [[nodiscard]] Record record() const override {
    std::vector<Index> lengths(starts_.size() - 1);
    std::adjacent_difference(starts_.begin() + 1, starts_.end(), lengths.begin());
    return Record()
        .add("family", "local-cosine")
        .add_list("points", std::array<Index, 3>{1, 1, starts_.back()})
        .add_list("intervals", lengths)
        .add("sharpness", sharpness_);
  }

 private:
  [[nodiscard]] Index interval_of(Index coordinate) const {
    return std::ranges::upper_bound(starts_, coordinate) - starts_.begin() - 1;
  }

  wavelets::LocalCosineTransform transform_;
  double sharpness_;
  std::vector<Index> starts_;
  mutable std::mutex mutex_;
  mutable std::map<std::array<Index, 4>, std::vector<double>> shapes_;  // by length, overlaps and frequency
};

/// Halves an interval until the phase that its potential can spill, length * (largest - least frequency), is small.
void add_intervals(std::span<const double> frequencies, double longest, std::vector<std::size_t>& lengths) {
  constexpr std::size_t shortest = 8;
  constexpr double most_spill = 12;
  const auto [least, largest] = std::ranges::minmax(frequencies);
  const double length = as_real(frequencies.size());
  if (frequencies.size() < 2 * shortest || (length <= longest && length * (largest - least) <= most_spill)) {
    lengths.push_back(frequencies.size());
    return;
  }
  add_intervals(frequencies.first(frequencies.size() / 2), longest, lengths);
  add_intervals(frequencies.subspan(frequencies.size() / 2), longest, lengths);
}

}  // namespace

std::shared_ptr<const Transform> local_cosine_basis(const std::vector<std::size_t>& lengths, double sharpness) {
  return std::make_shared<LocalCosineBasis>(lengths, sharpness);
}

std::shared_ptr<const Transform> local_cosine_basis(const GridHamiltonian& hamiltonian, double mu, double states,
                                                    double accuracy) {
  if (hamiltonian.dimensions() != 1) {
    throw InputError(fmt::format("the local cosine basis needs a grid of one axis, and this has {}; use coiflets",
                                 hamiltonian.dimensions()));
  }
  std::vector<double> frequencies;  // in radians per point, and negative where the states decay
  for (const double potential : hamiltonian.potential()) {
    const double frequency =
        std::sqrt(std::abs(mu - potential) / hamiltonian.problem().kinetic) * hamiltonian.axis(2).spacing;
    frequencies.push_back(std::copysign(std::min(frequency, std::numbers::pi), mu - potential));
  }
  std::vector<std::size_t> lengths;
  add_intervals(frequencies, std::min(2048.0, 32 * as_real(hamiltonian.size()) / std::max(states, 1.0)), lengths);
  // The bell's edge, and with it the floor of the coefficients, is about exp(-sharpness / 2).
  return local_cosine_basis(lengths, std::clamp(-2 * std::log(accuracy), 8.0, 90.0));
}

}  // namespace rholet::detail

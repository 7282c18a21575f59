#include "rholet/wavelets/local_cosine.hpp"

#include <algorithm>
#include <climits>
#include <cmath>
#include <map>
#include <memory>
#include <numbers>
#include <numeric>
#include <stdexcept>
#include <string>
#include <utility>

#include "base/kernels/real_transform.hpp"

namespace rholet::wavelets {
namespace {

/// The rising half r of a Kaiser-Bessel-derived bell on 2 * `overlap` points: r[i]^2 + r[2 overlap - 1 - i]^2 = 1.
std::vector<double> rising_bell(std::size_t overlap, double sharpness) {
  std::vector<double> rise(2 * overlap + 1);
  for (std::size_t i = 0; i < rise.size(); ++i) {
    const double t = (static_cast<double>(i) - static_cast<double>(overlap)) / (static_cast<double>(overlap) + 0.5);
    rise[i] = std::cyl_bessel_i(0.0, sharpness * std::sqrt(1 - t * t));
  }
  std::partial_sum(rise.begin(), rise.end(), rise.begin());
  const double total = rise.back();
  rise.pop_back();
  for (double& value : rise) value = std::sqrt(value / total);
  return rise;
}

}  // namespace

struct LocalCosineTransform::Plan {
  std::vector<std::size_t> lengths, overlaps;
  std::size_t size = 0;
  std::map<std::size_t, std::vector<double>> bells;      // by overlap
  std::map<std::size_t, detail::RealTransform> cosines;  // by length

  void check(std::span<double> data, std::size_t count) const {
    if (count == 0 || data.size() != size * count) {
      throw std::invalid_argument("the array's " + std::to_string(data.size()) + " numbers do not match the partition");
    }
  }

  /// Rotates the points mirrored about each end into an even part (right) and an odd part (left); -1 undoes it.
  void fold(std::span<double> data, std::size_t count, double direction) const {
    for (std::size_t interval = 0, start = 0; interval < lengths.size(); start += lengths[interval++]) {
      const std::size_t overlap = overlaps[interval];
      const std::vector<double>& rise = bells.at(overlap);
      for (std::size_t i = 0; i < overlap; ++i) {
        double* right = &data[(start + i) * count];
        double* left = &data[(start + size - 1 - i) % size * count];
        const double own = rise[overlap + i];
        const double other = direction * rise[overlap - 1 - i];
        for (std::size_t array = 0; array < count; ++array) {
          const double even = own * right[array] + other * left[array];
          left[array] = own * left[array] - other * right[array];
          right[array] = even;
        }
      }
    }
  }

  /// The orthonormal DCT-IV of each interval, which is its own inverse.
  void cosine(std::span<double> data, std::size_t count) const {
    std::vector<double> line(cosines.rbegin()->first);
    double* first = data.data();
    for (const std::size_t length : lengths) {
      const double scale = 1 / std::sqrt(2.0 * static_cast<double>(length));
      for (std::size_t array = 0; array < count; ++array) {
        for (std::size_t i = 0; i < length; ++i) line[i] = first[i * count + array];
        cosines.at(length)(line.data());
        for (std::size_t i = 0; i < length; ++i) first[i * count + array] = scale * line[i];
      }
      first += length * count;
    }
  }
};

LocalCosineTransform::LocalCosineTransform(std::vector<std::size_t> lengths, double sharpness) {
  if (lengths.empty() || std::ranges::min(lengths) == 0 || std::ranges::max(lengths) > INT_MAX) {
    throw std::invalid_argument("a local cosine partition needs at least one interval, each of 1 to 2^31 - 1 points");
  }
  if (!(sharpness >= 0 && sharpness <= 100)) throw std::invalid_argument("the bell's sharpness must be from 0 to 100");
  auto plan = std::make_shared<Plan>();
  std::size_t previous = lengths.back();
  for (const std::size_t length : lengths) {
    const std::size_t overlap = std::min(length, std::exchange(previous, length)) / 2;
    plan->size += length;
    plan->overlaps.push_back(overlap);
    if (!plan->bells.contains(overlap)) plan->bells[overlap] = rising_bell(overlap, sharpness);
    if (plan->cosines.contains(length)) continue;
    plan->cosines[length] = detail::real_transform({static_cast<int>(length)}, detail::RealTransformKind::cosines_iv);
  }
  plan->lengths = std::move(lengths);
  plan_ = std::move(plan);
}

void LocalCosineTransform::forward(std::span<double> data, std::size_t count) const {
  plan_->check(data, count);
  plan_->fold(data, count, 1);
  plan_->cosine(data, count);
}

void LocalCosineTransform::inverse(std::span<double> data, std::size_t count) const {
  plan_->check(data, count);
  plan_->cosine(data, count);
  plan_->fold(data, count, -1);
}

std::size_t LocalCosineTransform::overlap(std::size_t interval) const { return plan_->overlaps.at(interval); }

std::vector<double> LocalCosineTransform::function(std::size_t interval, std::size_t frequency) const {
  const std::size_t length = plan_->lengths.at(interval);
  if (frequency >= length) throw std::invalid_argument("a frequency must be less than the length of its interval");
  const std::vector<double>& rise = plan_->bells.at(overlap(interval));
  const std::vector<double>& fall = plan_->bells.at(overlap((interval + 1) % plan_->lengths.size()));
  std::vector<double> samples(length + (rise.size() + fall.size()) / 2);
  const std::size_t period = 8 * length;  // the phase is reduced in integers, so high frequencies lose no digits
  for (std::size_t i = 0; i < samples.size(); ++i) {
    const std::size_t phase = (2 * frequency + 1) * (period + 2 * i + 1 - rise.size()) % period;
    samples[i] = std::sqrt(2.0 / static_cast<double>(length)) *
                 std::cos(2 * std::numbers::pi * static_cast<double>(phase) / static_cast<double>(period));
  }
  for (std::size_t i = 0; i < rise.size(); ++i) samples[i] *= rise[i];
  for (std::size_t i = 0; i < fall.size(); ++i) samples[samples.size() - 1 - i] *= fall[i];
  return samples;
}

}  // namespace rholet::wavelets

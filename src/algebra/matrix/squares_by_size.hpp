#pragma once

#include <array>
#include <bit>
#include <cstdint>

namespace rholet::detail {

/// Sums squares by their binary exponent, to find a threshold without sorting.
class SquaresBySize {
 public:
  void add(double squared) { sums_[std::bit_cast<std::uint64_t>(squared) >> exponent_shift] += squared; }

  /// The squares under this one add up to `budget` at most.
  [[nodiscard]] double least_kept(double budget) const {
    std::uint64_t exponent = 0;
    for (double dropped = 0; exponent + 1 < sums_.size() && (dropped += sums_[exponent]) <= budget;) ++exponent;
    return std::bit_cast<double>(exponent << exponent_shift);
  }

 private:
  static constexpr unsigned exponent_shift = 52;
  std::array<double, 2048> sums_{};
};

}  // namespace rholet::detail

// A threshold for dropping blocks, found without sorting them.
#pragma once

#include <array>
#include <bit>
#include <cstdint>

#include "base/core/dense.hpp"

namespace rholet::detail {

/// Counts of squares by their leading bits, with 2^Bits classes to a factor of two. Counts add up in any order.
template <std::uint32_t Bits>
class SquareCounts {
 public:
  void add(float square) {
    const std::uint32_t k = std::bit_cast<std::uint32_t>(square) >> shift & (classes - 1);
    ++counts_[k];
    first_ = std::min(first_, k);
  }
  void add(const SquareCounts& other) {
    for (std::uint32_t k = 0; k < classes; ++k) counts_[k] += other.counts_[k];
    first_ = std::min(first_, other.first_);
  }

  /// The largest square such that those under it add up to about `total` at most.
  [[nodiscard]] float threshold(double total) const {
    std::uint32_t k = first_;
    for (; edge(k + 1) < total; ++k) {
      total -= as_real(counts_[k]) * (double{edge(k)} + edge(k + 1)) / 2;
      if (total < 0) break;
    }
    return edge(std::max(k, 1U));
  }

 private:
  static constexpr std::uint32_t shift = 23 - Bits, classes = 1U << (31 - shift);
  static float edge(std::uint32_t k) { return std::bit_cast<float>(k << shift); }

  std::array<std::uint32_t, classes> counts_{};
  std::uint32_t first_ = std::bit_cast<std::uint32_t>(1.0F) >> shift;
};

}  // namespace rholet::detail

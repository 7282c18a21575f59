#include "dft/anderson.hpp"

#include <bit>

#include "algebra/mixing/mixer.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// The square of the history's rounding. Sums of changes that cancel further than that are damped.
constexpr double history_damping = 1e-5;
}  // namespace tuning

namespace {

/// The upper half of a float, rounded: the format bfloat16.
std::uint16_t halved(float value) { return (std::bit_cast<std::uint32_t>(value) + 0x8000U) >> 16U; }
float widened(std::uint16_t half) { return std::bit_cast<float>(std::uint32_t{half} << 16U); }

/// Over the numbers that both have.
double history_dot(std::span<const std::uint16_t> left, std::span<const std::uint16_t> right) {
  constexpr std::size_t run = 1024;  // that a float sums
  const std::size_t count = std::min(left.size(), right.size());
  double total = 0;
  for (std::size_t first = 0; first < count; first += run) {
    const std::size_t end = std::min(first + run, count);
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (std::size_t i = first; i < end; ++i) sum += widened(left[i]) * widened(right[i]);
    total += sum;
  }
  return total;
}

/// Sets `last` to `now`, and returns the change of the numbers that it had.
std::vector<std::uint16_t> replaced(std::vector<std::uint16_t>& last, std::span<const float> now) {
  std::vector<std::uint16_t> change = std::exchange(last, std::vector<std::uint16_t>(now.size()));
#pragma omp simd
  for (std::size_t i = 0; i < change.size(); ++i) change[i] = halved(now[i] - widened(change[i]));
#pragma omp simd
  for (std::size_t i = 0; i < now.size(); ++i) last[i] = halved(now[i]);
  return change;
}

}  // namespace

ResidualProducts& ResidualProducts::operator+=(const ResidualProducts& other) {
  if (targets.size() == 0) return *this = other;
  if (other.targets.size() == 0) return *this;
  changes += other.changes;
  targets += other.targets;
  squares += other.squares;
  return *this;
}

ResidualProducts& ResidualProducts::operator*=(double weight) {
  changes *= weight;
  targets *= weight;
  squares *= weight;
  return *this;
}

RealVector ResidualProducts::shares() const {
  return targets.size() > 0 ? nearest_shares(changes, targets, tuning::history_damping) : RealVector();
}

ResidualProducts History::record(std::span<const float> residual, std::span<const float> step) {
  const bool is_first = residual_.empty();
  if (changes_.size() == depth) changes_.pop_front();
  Change change{replaced(residual_, residual), replaced(proposal_, step)};
  if (is_first) return {};
  changes_.push_back(std::move(change));
  const Index count = std::ssize(changes_);
  ResidualProducts found{Dense<double>(count, count), RealVector(count), history_dot(residual_, residual_)};
  found.changes.topLeftCorner(count - 1, count - 1) = products_.bottomRightCorner(count - 1, count - 1);
  for (Index k = 0; k < count; ++k) {
    found.changes(k, count - 1) = found.changes(count - 1, k) =
        history_dot(changes_[k].residual, changes_.back().residual);
    found.targets[k] = history_dot(changes_[k].residual, residual_);
  }
  products_ = found.changes;
  return found;
}

std::vector<float> History::step(const RealVector& shares) {
  std::vector<float> step(proposal_.size());
  for (Index k = 0; k < shares.size(); ++k) {
    const Halves& change = changes_[k].proposal;
    const auto share = static_cast<float>(shares[k]);
#pragma omp simd
    for (std::size_t i = 0; i < change.size(); ++i) step[i] += share * widened(change[i]);
  }
#pragma omp simd
  for (std::size_t i = 0; i < step.size(); ++i) {
    const float left = step[i];
    step[i] = widened(proposal_[i]) - left;
    proposal_[i] = halved(left);
  }
  return step;
}

}  // namespace rholet::detail::dft

// Means over a few random probes, with margins. For a vector x of random signs, x^H A x has the mean trace(A)
// (Hutchinson, 1990), and so ||E x||^2 has the mean ||E||^2 in the Frobenius norm.
#pragma once

#include <algorithm>
#include <span>

#include "core/dense.hpp"
#include "core/tuning.hpp"

namespace rholet::detail {

/// Entries of modulus 1 and mean 0, the same on every machine for a given seed.
template <class Scalar>
Vectors<Scalar> random_signs(Index rows, Index count, std::uint64_t seed) {
  Vectors<Scalar> signs = random_vectors<Scalar>(rows, count, seed);
  for (Scalar& value : std::span(signs.data(), signs.size())) value = value / std::abs(value);
  return signs;
}

/// One value for each probe.
class Sample {
 public:
  explicit Sample(const Eigen::ArrayXd& values)
      : count_(as_real(values.size())),
        mean_(values.mean()),
        standard_error_(std::sqrt((values - mean_).square().mean() / (count_ - 1))) {}

  [[nodiscard]] double mean() const { return mean_; }
  /// How far the mean may be from the truth. The second factor is about what Student's t adds for few probes.
  [[nodiscard]] double margin() const { return tuning::confidence * (1 + 4 / count_) * standard_error_; }

  /// Limits on the truth for values that are sums of squares, and so about chi-squared. An error of low rank has few
  /// degrees of freedom, and gets wide limits.
  [[nodiscard]] double upper() const { return mean_ / quantile(-tuning::confidence); }
  [[nodiscard]] double lower() const { return mean_ / quantile(tuning::confidence); }

 private:
  /// Of chi-squared over its mean, by Wilson and Hilferty's cube root.
  [[nodiscard]] double quantile(double deviations) const {
    constexpr double least = 0.1;  // the approximation fails for fewer degrees of freedom than this reaches
    const double variance = mean_ > 0 ? square(standard_error_ / mean_) / 9 : 0;
    return std::max(least, std::pow(1 - variance + deviations * std::sqrt(variance), 3));
  }

  double count_, mean_, standard_error_;
};

}  // namespace rholet::detail

// Means over a few random probes, with margins. For a vector x of random signs, x^H A x has the mean trace(A)
// (Hutchinson, 1990), and so ||E x||^2 has the mean ||E||^2 in the Frobenius norm.
#pragma once

#include <algorithm>
#include <span>

#include "base/core/dense_product.hpp"
#include "base/core/row_share.hpp"
#include "base/core/sampling.hpp"

namespace rholet::detail {

/// Entries of modulus 1 and mean 0, the same on every machine for a given seed.
template <class Scalar>
Vectors<Scalar> random_signs(const RowShare& rows, Index count, std::uint64_t seed) {
  Vectors<Scalar> signs = rows.random<Scalar>(count, seed);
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

  /// The squared norms of the columns of A x. Their variance is 2 ||A^H A||^2, which is also twice the mean square of
  /// the inner products between the columns. Those are far more, and show a low rank even among few probes.
  template <class Scalar>
  static Sample of_squared_norms(const Vectors<Scalar>& images, const Team& team) {
    Dense<Scalar> gram = dense_product<Scalar>(images, images, Adjoint::left);
    team.sum(gram.data(), gram.size());
    const Eigen::ArrayXd squares = gram.diagonal().real();
    Sample sample(squares);
    const double own = squares.square().sum();
    const double inverse_rank = std::max(0.0, gram.squaredNorm() - own) / (square(squares.sum()) - own + 1e-300);
    sample.standard_error_ = sample.mean_ * std::sqrt(2 * inverse_rank / sample.count_);
    return sample;
  }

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

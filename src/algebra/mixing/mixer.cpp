#include "algebra/mixing/mixer.hpp"

#include "base/core/dense_product.hpp"
#include "base/core/lapack.hpp"

namespace rholet::detail {

RealVector nearest_shares(const Dense<double>& overlaps, const RealVector& targets, double damping) {
  const RealVector scale = overlaps.diagonal().cwiseMax(1e-300).cwiseSqrt().cwiseInverse();
  const auto [values, vectors] = hermitian_eigenpairs<double>(scale.asDiagonal() * overlaps * scale.asDiagonal());
  const RealVector along =
      dense_product<double>(vectors, scale.cwiseProduct(targets), Adjoint::left).array() / (values.array() + damping);
  return scale.cwiseProduct(dense_product<double>(vectors, along));
}

RealVector Mixer::next(RealVector change, RealVector step) {
  changes_.push_back(std::move(change));
  steps_.push_back(std::move(step));
  if (changes_.size() > depth_ + 1) {
    changes_.pop_front();
    steps_.pop_front();
  }
  const Index count = std::ssize(changes_) - 1;
  if (count == 0) return steps_.back();
  const auto difference = [this](Index k) { return changes_[k + 1] - changes_[k]; };
  Dense<double> overlaps(count, count);
  overlaps.topLeftCorner(count - 1, count - 1) = overlaps_.bottomRightCorner(count - 1, count - 1);
  RealVector targets(count);
  for (Index k = 0; k < count; ++k) {
    overlaps(k, count - 1) = overlaps(count - 1, k) = difference(k).dot(difference(count - 1));
    targets[k] = difference(k).dot(changes_.back());
  }
  overlaps_ = overlaps;
  constexpr double rounding = 1e-12;  // of the normal equations, which hold no copy of the history
  const RealVector shares = nearest_shares(overlaps, targets, rounding);
  RealVector input = steps_.back();
  for (Index k = 0; k < count; ++k) input -= shares[k] * (steps_[k + 1] - steps_[k]);
  return input;
}

}  // namespace rholet::detail

#include "dft/local/resolution.hpp"

namespace rholet::detail {

namespace tuning {
/// From one degree to the next, weights that are not held are taken to fall as the last ones did, but to no less than
/// the first share. The second keeps their sum finite.
constexpr Interval degree_decay{0.05, 0.7};
}  // namespace tuning

namespace {

/// What lies beyond the first `order` of the weights, by extrapolation. It looks back in steps of two, as symmetry can
/// empty every other degree.
RealVector extrapolated(const RealVector& weights, Index order, Index side) {
  const double decay = std::clamp(std::sqrt(weights[order - 1] / (weights[order - 3] + 1e-300)),
                                  tuning::degree_decay.lower, tuning::degree_decay.upper);
  RealVector higher(side - order);
  double weight = std::max(weights[order - 1], decay * weights[order - 2]);
  for (double& next : higher) next = weight *= decay;
  return higher;
}

RealVector tails_of(const RealVector& weights, Index side) {
  RealVector tails = RealVector::Zero(side + 1);
  for (Index order = side - 1; order >= Tiling::least_order; --order) {
    const Index known = std::min(order, weights.size());
    tails[order] = std::max(tails[order + 1], extrapolated(weights, known, side).tail(side - order).sum());
    tails[order] = std::max(tails[order], weights.tail(weights.size() - known).sum());
  }
  return tails;
}

}  // namespace

Resolution::Resolution(const Tiling& tiling, const std::vector<RealVector>& diagonal) : tails_(tiling.size()) {
  double total = 1e-300;
  for (const RealVector& weights : diagonal) total += weights.sum();
  for (Index t = 0; t < tiling.size(); ++t) {
    const Triple& orders = tiling.orders(t);
    Index stride = volume(orders);
    for (int a = 0; a < 3; ++a) {
      stride /= orders[a];
      RealVector weights = RealVector::Zero(orders[a]);
      for (Index row = 0; row < volume(orders); ++row)
        weights[row / stride % orders[a]] += std::abs(diagonal[t][row]) / total;
      tails_[t][a] = tails_of(weights, tiling.shape(t)[a]);
    }
  }
}

double Resolution::error_of(const Tiling& tiling) const {
  double sum = 0;
  for (Index t = 0; t < std::ssize(tails_); ++t) {
    for (int a = 0; a < 3; ++a) sum += tails_[t][a][tiling.orders(t)[a]];
  }
  return std::sqrt(2 * sum);  // a state's lost part is missing from both sides of P
}

Tiling Resolution::tiling_for(double error, const Tiling& least) const {
  for (double largest_tail = square(error);; largest_tail /= 2) {
    std::vector<Triple> orders(tails_.size());
    for (Index t = 0; t < least.size(); ++t) {
      orders[t] = least.orders(t);
      for (int a = 0; a < 3; ++a) {
        while (tails_[t][a][orders[t][a]] > largest_tail) ++orders[t][a];
      }
    }
    if (Tiling tiling = least.with_orders(std::move(orders)); !(error_of(tiling) > error)) return tiling;
  }
}

}  // namespace rholet::detail

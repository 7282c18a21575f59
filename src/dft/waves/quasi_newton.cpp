#include "dft/waves/quasi_newton.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// A step turns no state further than this, in radians, as the energy is far from quadratic beyond.
constexpr double widest_turn = 0.5;
/// The preconditioner's scale stays in this range. Near a saddle the curvature would send it anywhere.
constexpr Interval preconditioner_scales{0.2, 4};
}  // namespace tuning

double QuasiNewton::dot(const Blocks& left, const Blocks& right) const {
  return parallel_sum(std::ssize(parts_),
                      [&](Index k) { return parts_[k].weight * column_dots(left[k], right[k]).sum(); });
}

void QuasiNewton::combine_all(const Blocks& out, double own_scale, double scale, const Blocks& in) const {
  parallel_for(std::ssize(parts_), [&](Index k) { combine(out[k], own_scale, scale, in[k]); });
}

QuasiNewton::Blocks QuasiNewton::newton_direction(const Blocks& gradient) const {
  Blocks direction(gradient.size());
  parallel_for(std::ssize(parts_), [&](Index k) { direction[k] = gradient[k].copy(); });
  std::vector<double> shares(pairs_.size());
  for (Index j = std::ssize(pairs_) - 1; j >= 0; --j) {
    shares[j] = dot(pairs_[j].step, direction) / pairs_[j].curvature;
    combine_all(direction, 1, -shares[j], pairs_[j].change);
  }
  parallel_for(std::ssize(parts_), [&](Index k) { parts_[k].basis->precondition(direction[k], parts_[k].offsets); });
  // The scale is left out until the end, which spares a pass over the memory.
  for (std::size_t j = 0; j < pairs_.size(); ++j)
    combine_all(direction, 1, shares[j] / scale_ - dot(pairs_[j].change, direction) / pairs_[j].curvature,
                pairs_[j].step);
  return direction;
}

void QuasiNewton::step(const Blocks& states, Blocks gradient) {
  if (pairs_.empty()) scale_ = 1;
  if (!pairs_.empty()) {
    Pair& last = pairs_.back();
    combine_all(last.change, -1, 1, gradient);
    last.curvature = dot(last.step, last.change);
    const double squares = parallel_sum(std::ssize(parts_), [&](Index k) {
      return parts_[k].weight * parts_[k].basis->preconditioned_squares(last.change[k], parts_[k].offsets).sum();
    });
    scale_ = last.curvature > 0 ? std::clamp(last.curvature / squares, tuning::preconditioner_scales.lower,
                                             tuning::preconditioner_scales.upper)
                                : 1;
    if (!(last.curvature > 0)) pairs_.clear();
  }
  const Blocks direction = newton_direction(gradient);
  if (std::ssize(pairs_) == depth) pairs_.pop_front();
  RealVector turns(parts_.size());
  parallel_for(turns.size(), [&](Index k) {
    project_out(direction[k], states[k]);
    turns[k] = std::sqrt(column_dots(direction[k], direction[k]).lpNorm<Eigen::Infinity>());
  });
  const double length = std::min(scale_, tuning::widest_turn / turns.maxCoeff());
  parallel_for(turns.size(), [&](Index k) {
    combine(direction[k], -length, 0, direction[k]);
    combine(states[k], 1, 1, direction[k]);
    orthonormalise(states[k]);
  });
  pairs_.push_back({direction, std::move(gradient)});
}

}  // namespace rholet::detail::dft

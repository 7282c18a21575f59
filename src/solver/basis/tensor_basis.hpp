// What the isotropic wavelet bases share: each step acts on the corner that is coarse along every axis.
#pragma once

#include "solver/basis/transform.hpp"

namespace rholet::detail {

using AxisPoints = std::array<Index, 3>;
using AxisLevels = std::array<int, 3>;

/// A `Family` is made from (order, points, levels). It has a `name` and a `transform`, and for each axis and level a
/// coarse_size(), a factor() and a box().
template <class Family>
class TensorBasis final : public Transform {
 public:
  TensorBasis(int order, AxisPoints shape, AxisLevels levels)
      : order_(order), shape_(shape), levels_(levels), steps_(std::ranges::max(levels)), family_(order, shape, levels) {
    for (int step = 0; step <= steps_; ++step) {
      corners_.push_back({family_.coarse_size(0, level(0, step)), family_.coarse_size(1, level(1, step)),
                          family_.coarse_size(2, level(2, step))});
    }
  }

  void forward(Vectors<double>& vectors) const override {
    family_.transform.forward({vectors.data(), static_cast<std::size_t>(vectors.size())}, vectors.cols());
  }
  void inverse(Vectors<double>& vectors) const override {
    family_.transform.inverse({vectors.data(), static_cast<std::size_t>(vectors.size())}, vectors.cols());
  }

  [[nodiscard]] std::array<Factor, 3> factors(Index label) const override {
    const Place at = place(label);
    const auto along = [&](int a) { return family_.factor(a, level(a, at.step), at.index[a]); };
    return {along(0), along(1), along(2)};
  }

  [[nodiscard]] std::array<PhaseBox, 3> boxes(Index coordinate) const override {
    const Place at = place(coordinate);
    const auto along = [&](int a) { return family_.box(a, level(a, at.step), at.index[a]); };
    return {along(0), along(1), along(2)};
  }

  [[nodiscard]] bool is_coarse(Index coordinate) const override { return in_corner(split(coordinate), steps_); }

  [[nodiscard]] Record record() const override {
    return Record()
        .add("family", Family::name)
        .add("order", order_)
        .add_list("points", shape_)
        .add_list("levels", levels_);
  }

  [[nodiscard]] std::shared_ptr<const Transform> shallower() const override {
    return steps_ > 0 ? std::make_shared<TensorBasis>(order_, shape_, shallower_levels()) : nullptr;
  }
  [[nodiscard]] std::shared_ptr<const Transform> narrowed(const std::vector<char>& kept) const override {
    return keeps_last_step(kept, {}) ? shallower() : nullptr;
  }

  [[nodiscard]] AxisLevels shallower_levels() const {
    return {level(0, steps_ - 1), level(1, steps_ - 1), level(2, steps_ - 1)};
  }

  /// True if most wavelets of the last step are kept, on all of a team's slabs together. Without that step the same
  /// space then has functions of half the width.
  [[nodiscard]] bool keeps_last_step(const std::vector<char>& kept, const Team& team) const {
    constexpr double few_missing = 0.02;  // of the kept coordinates
    if (steps_ == 0) return false;
    const AxisPoints& extent = corners_[steps_ - 1];
    double missing = 0;
    for (Index i = 0; i < extent[0]; ++i) {
      for (Index j = 0; j < extent[1]; ++j) {
        for (Index k = 0; k < extent[2]; ++k) {
          const Index coordinate = (i * shape_[1] + j) * shape_[2] + k;
          if (kept[coordinate] == 0 && !is_coarse(coordinate)) ++missing;
        }
      }
    }
    return team.sum(missing - few_missing * as_real(std::ranges::count(kept, 1))) <= 0;
  }

  struct Place {
    AxisPoints index;
    int step;  // the last one that changed the coordinate
  };

  /// The level of an axis after `step` steps.
  [[nodiscard]] int level(int a, int step) const { return std::max(0, step - steps_ + levels_[a]); }

  [[nodiscard]] Place place(Index coordinate) const {
    Place at{split(coordinate), 0};
    while (at.step < steps_ && in_corner(at.index, at.step)) ++at.step;
    return at;
  }

 private:
  [[nodiscard]] AxisPoints split(Index coordinate) const {
    if (shape_[0] * shape_[1] == 1) return {0, 0, coordinate};
    return {coordinate / (shape_[1] * shape_[2]), coordinate / shape_[2] % shape_[1], coordinate % shape_[2]};
  }

  [[nodiscard]] bool in_corner(const AxisPoints& index, int step) const {
    return index[2] < corners_[step][2] && index[1] < corners_[step][1] && index[0] < corners_[step][0];
  }

  int order_;
  AxisPoints shape_;
  AxisLevels levels_;
  int steps_;
  Family family_;
  std::vector<AxisPoints> corners_;  // after each step
};

/// The levels that leave about `coarse_count` scaling functions, at nearly equal spacing on all axes, and at least
/// `least_coarse` along each.
inline AxisLevels levels_for(const GridHamiltonian& hamiltonian, double coarse_count, Index least_coarse) {
  double volume = 1;
  for (const double length : hamiltonian.problem().grid.lengths) volume *= length;
  const double spacing = std::pow(volume / std::max(coarse_count, 1.0), 1.0 / hamiltonian.dimensions());
  AxisLevels levels{};
  for (int a = 0; a < 3; ++a) {
    const GridHamiltonian::Axis& axis = hamiltonian.axis(a);
    while (levels[a] < hamiltonian.most_halvings(a) && axis.points >> (levels[a] + 1) >= least_coarse &&
           std::ldexp(axis.spacing, levels[a] + 1) <= 1.001 * spacing)
      ++levels[a];
  }
  return levels;
}

}  // namespace rholet::detail

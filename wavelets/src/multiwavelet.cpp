#include "rholet/wavelets/multiwavelet.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <map>
#include <numeric>
#include <stdexcept>
#include <string>

#include "base/kernels/vectorised.hpp"

namespace rholet::wavelets {
namespace {

using Row = std::vector<double>;
using Rotation = std::vector<Row>;  // orthogonal; row j is function j in the coefficients of the level below

/// Appends the normalised part of `row` that is new. The second pass removes the rounding of the first.
void append_orthonormal(Rotation& rows, Row row) {
  for (int pass = 0; pass < 2; ++pass) {
    for (const Row& other : rows) {
      const double overlap = std::inner_product(row.begin(), row.end(), other.begin(), 0.0);
      for (std::size_t i = 0; i < row.size(); ++i) row[i] -= overlap * other[i];
    }
    const double norm = std::sqrt(std::inner_product(row.begin(), row.end(), row.begin(), 0.0));
    for (double& value : row) value /= norm;
  }
  rows.push_back(std::move(row));
}

/// The orthonormal polynomials on equally spaced points, each from x times the one before.
Rotation polynomials_on(std::size_t points, std::size_t count) {
  Rotation rows;
  for (Row next(points, 1); rows.size() < count;) {
    append_orthonormal(rows, next);
    for (std::size_t i = 0; i < points; ++i)
      next[i] = rows.back()[i] * (static_cast<double>(2 * i + 1) - static_cast<double>(points));
  }
  return rows;
}

/// Joins two intervals: Gram and Schmidt on the polynomials of the whole, as far as those of the halves can hold them.
Rotation joining(std::size_t left, std::size_t right, std::size_t order) {
  const Rotation first = polynomials_on(left, order);
  const Rotation second = polynomials_on(right, order);
  Rotation rows;
  for (const Row& whole : polynomials_on(left + right, 2 * order)) {
    Row row;
    for (const Row& half : first) row.push_back(std::inner_product(half.begin(), half.end(), whole.begin(), 0.0));
    for (const Row& half : second) row.push_back(std::inner_product(half.begin(), half.end(), &whole[left], 0.0));
    append_orthonormal(rows, std::move(row));
  }
  return rows;
}

RHOLET_VECTORISED void add_multiple(double factor, const double* __restrict in, double* __restrict out,
                                    std::size_t count) {
#pragma omp simd
  for (std::size_t i = 0; i < count; ++i) out[i] += factor * in[i];
}

class MultiwaveletAxis {
 public:
  MultiwaveletAxis(std::size_t order, std::size_t points, int levels)
      : order_(order), points_(points), levels_(levels), leaves_(std::bit_floor(points / (2 * order))) {
    for (int level = 1; level <= levels; ++level) {
      for (std::size_t i = 0; i < intervals(level); ++i) {
        const auto [left, right] = halves(level, i);
        Rotation& rows = rotations_[{left, right}];
        if (rows.empty()) rows = level == 1 ? polynomials_on(right, right) : joining(left, right, order);
      }
    }
  }

  [[nodiscard]] int levels() const { return levels_; }
  [[nodiscard]] std::size_t coarse_size(int level) const { return level == 0 ? points_ : order_ * intervals(level); }

  /// One step on rows that lie `stride` apart and hold `width` numbers each.
  void step(int level, bool to_coefficients, double* line, std::size_t stride, std::size_t width, Row& scratch) const {
    scratch.assign(coarse_size(level - 1) * width, 0);
    for (std::size_t i = 0; i < intervals(level); ++i) {
      const Rotation& rows = rotations_.at(halves(level, i));
      const std::size_t first = first_below(level, i);
      for (std::size_t j = 0; j < rows.size(); ++j) {
        const std::size_t place = j < order_ ? i * order_ + j : first_wavelet(level, i) + j - order_;
        for (std::size_t k = 0; k < rows.size(); ++k) {
          detail::vectorised([&] {
            return add_multiple(rows[j][k], line + (to_coefficients ? first + k : place) * stride,
                                &scratch[(to_coefficients ? place : first + k) * width], width);
          });
        }
      }
    }
    for (std::size_t k = 0; k < coarse_size(level - 1); ++k) std::copy_n(&scratch[k * width], width, line + k * stride);
  }

  [[nodiscard]] MultiwaveletTransform::Support support(int level, std::size_t index) const {
    if (level < 0 || level > levels_ || index >= coarse_size(std::max(level - 1, 0)))
      throw std::invalid_argument("the multiwavelet transform has no coefficient at this level and index");
    if (level == 0) return {index};
    std::size_t i = index / order_;
    if (index >= coarse_size(level)) {
      i = (index - coarse_size(level)) * intervals(level) / (coarse_size(level - 1) - coarse_size(level));
      while (first_wavelet(level, i + 1) <= index) ++i;
    }
    const auto [left, right] = halves(level, i);
    return {start(level, i), left + right, left,
            index < coarse_size(level) ? index % order_ : order_ + index - first_wavelet(level, i)};
  }

  [[nodiscard]] Row function(int level, std::size_t index) const {
    const auto [first, points, middle, degree] = support(level, index);
    if (level == 0) return {1};
    const Row& mixture = rotations_.at({middle, points - middle})[degree];
    if (level == 1) return mixture;
    Row samples(points);
    for (std::size_t half = 0; half < 2; ++half) {
      const Rotation parts = polynomials_on(half == 0 ? middle : points - middle, order_);
      double* const out = &samples[half * middle];
      for (std::size_t j = 0; j < order_; ++j)
        detail::vectorised([&] { add_multiple(mixture[half * order_ + j], parts[j].data(), out, parts[j].size()); });
    }
    return samples;
  }

 private:
  [[nodiscard]] std::size_t intervals(int level) const { return leaves_ >> (level - 1); }
  [[nodiscard]] std::size_t start(int level, std::size_t i) const { return i * points_ / intervals(level); }
  /// An interval of the first level has no first half.
  [[nodiscard]] std::pair<std::size_t, std::size_t> halves(int level, std::size_t i) const {
    const std::size_t middle = level == 1 ? start(1, i) : start(level - 1, 2 * i + 1);
    return {middle - start(level, i), start(level, i + 1) - middle};
  }
  [[nodiscard]] std::size_t first_below(int level, std::size_t i) const {
    return level == 1 ? start(1, i) : 2 * order_ * i;
  }
  [[nodiscard]] std::size_t first_wavelet(int level, std::size_t i) const {
    return coarse_size(level) + first_below(level, i) - order_ * i;
  }

  std::size_t order_, points_;
  int levels_;
  std::size_t leaves_;
  std::map<std::pair<std::size_t, std::size_t>, Rotation> rotations_;  // by the lengths of the halves
};

}  // namespace

struct MultiwaveletTransform::Plan {
  std::vector<MultiwaveletAxis> axes;  // padded in front to three
  std::size_t padding = 0;

  void run(std::span<double> data, std::size_t count, bool to_coefficients) const {
    const std::array<std::size_t, 3> stride = {axes[1].coarse_size(0) * axes[2].coarse_size(0) * count,
                                               axes[2].coarse_size(0) * count, count};
    if (count == 0 || data.size() != axes[0].coarse_size(0) * stride[0])
      throw std::invalid_argument("the array's " + std::to_string(data.size()) + " numbers do not match its shape");
    const int steps = std::max({axes[0].levels(), axes[1].levels(), axes[2].levels()});
    Row scratch;
    for (int done = 0; done < steps; ++done) {
      const int later_steps = to_coefficients ? steps - 1 - done : done;
      std::array<std::size_t, 3> corner{};
      for (int a = 0; a < 3; ++a) corner[a] = axes[a].coarse_size(std::max(0, axes[a].levels() - later_steps - 1));
      for (int a = 0; a < 3; ++a) {
        const std::size_t lines = axes[a].levels() > later_steps ? (a == 0 ? 1 : corner[0]) : 0;
        for (std::size_t i = 0; i < lines; ++i) {
          for (std::size_t j = 0; j < (a == 1 ? 1 : corner[1]); ++j) {
            axes[a].step(axes[a].levels() - later_steps, to_coefficients, &data[i * stride[0] + j * stride[1]],
                         stride[a], a == 2 ? count : corner[2] * count, scratch);
          }
        }
      }
    }
  }
};

MultiwaveletTransform::MultiwaveletTransform(int order, std::vector<std::size_t> shape, std::vector<int> levels) {
  constexpr int highest_order = 12;
  if (order < 1 || order > highest_order)
    throw std::invalid_argument("the multiwavelets' order is " + std::to_string(order) + "; it must be from 1 to 12");
  if (shape.empty() || shape.size() > 3 || levels.size() != shape.size())
    throw std::invalid_argument("a multiwavelet transform needs one to three axes, and a number of levels for each");
  Plan plan{std::vector(3 - shape.size(), MultiwaveletAxis(1, 1, 0)), 3 - shape.size()};
  for (std::size_t a = 0; a < shape.size(); ++a) {
    if (levels[a] < 0 || levels[a] > 62 ||
        shape[a] >> levels[a] < static_cast<std::size_t>(levels[a] > 0 ? order : 1)) {
      throw std::invalid_argument("an axis of " + std::to_string(shape[a]) + " points cannot have " +
                                  std::to_string(levels[a]) + " levels; it needs the order times 2^levels points");
    }
    plan.axes.emplace_back(order, shape[a], levels[a]);
  }
  plan_ = std::make_shared<const Plan>(std::move(plan));
}

void MultiwaveletTransform::forward(std::span<double> data, std::size_t count) const { plan_->run(data, count, true); }

void MultiwaveletTransform::inverse(std::span<double> data, std::size_t count) const { plan_->run(data, count, false); }

std::size_t MultiwaveletTransform::coarse_size(std::size_t axis, int level) const {
  const MultiwaveletAxis& along = plan_->axes.at(plan_->padding + axis);
  return along.coarse_size(std::clamp(level, 0, along.levels()));
}

auto MultiwaveletTransform::support(std::size_t axis, int level, std::size_t index) const -> Support {
  return plan_->axes.at(plan_->padding + axis).support(level, index);
}

std::vector<double> MultiwaveletTransform::function(std::size_t axis, int level, std::size_t index) const {
  return plan_->axes.at(plan_->padding + axis).function(level, index);
}

}  // namespace rholet::wavelets

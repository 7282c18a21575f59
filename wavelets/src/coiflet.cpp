#include "rholet/wavelets/coiflet.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <memory>
#include <stdexcept>
#include <string>
#include <utility>

#include "base/kernels/vectorised.hpp"

namespace rholet::wavelets {
namespace {

using Size = std::ptrdiff_t;
constexpr Size max_taps = 30;

/// out[2k + r] = sum_t taps[r][t] in[2k + t]: both filters of a step, over one window.
struct FilterPair {
  std::array<std::array<double, 2 * max_taps>, 2> taps{};
  std::array<Size, 2> begin{}, end{};  // the taps outside are zero
  Size lead = 0;                       // samples that the window starts before 2k
};

/// On interleaved coefficients (low[0], high[0], low[1], ...) a step and its transpose are both a FilterPair.
FilterPair step_filters(int order, bool to_coefficients) {
  const auto low = coiflet_filter(order);
  const Size taps = std::ssize(low);
  FilterPair pair;
  pair.lead = taps;
  const auto put = [&](Size band, Size offset, double value) {
    const Size parity = offset & 1;
    if (to_coefficients) {
      pair.taps[band][pair.lead + offset] = value;
    } else {
      pair.taps[parity][pair.lead - (offset - parity) + band] = value;
    }
  };
  for (Size t = 0; t < taps; ++t) {
    put(0, t - taps / 3, low[t]);
    put(1, t - 2 * taps / 3 + 2, (t % 2 == 0 ? 1 : -1) * low[taps - 1 - t]);
  }
  for (Size r = 0; r < 2; ++r) {
    for (pair.begin[r] = 0; pair.taps[r][pair.begin[r]] == 0;) ++pair.begin[r];
    for (pair.end[r] = 2 * taps; pair.taps[r][pair.end[r] - 1] == 0;) --pair.end[r];
  }
  return pair;
}

/// Filters `size` consecutive numbers of each parity. Rows of `even` and `odd` are `width` numbers long.
RHOLET_VECTORISED void filter(const FilterPair& pair, Size r, const double* even, const double* odd, Size width,
                              Size size, double* out) {
  constexpr Size quads = 8;
  for (Size first = 0; first < size; first += 4 * quads) {
    std::array<detail::Quad, quads> sums{};
    for (Size t = pair.begin[r]; t < pair.end[r]; ++t) {
      const auto* in =
          reinterpret_cast<const detail::QuadInMemory*>(((t & 1) == 0 ? even : odd) + (t >> 1) * width + first);
#pragma GCC unroll 8
      for (Size q = 0; q < quads; ++q) sums[q] += pair.taps[r][t] * in[q];
    }
#pragma GCC unroll 8
    for (Size q = 0; q < quads; ++q) reinterpret_cast<detail::QuadInMemory*>(out + first)[q] = sums[q];
  }
}

/// Grows without copying or clearing what will be overwritten.
class Scratch {
 public:
  double* hold(Size size) {
    if (size > size_) {
      values_.reset();
      values_ = std::make_unique_for_overwrite<double[]>(size_ = size);  // NOLINT(*-avoid-c-arrays)
    }
    return values_.get();
  }

 private:
  std::unique_ptr<double[]> values_;  // NOLINT(*-avoid-c-arrays)
  Size size_ = 0;
};

/// One step on a line of 2 * `pairs` rows that lie `stride` apart and hold `width` numbers each.
void step_line(const FilterPair& pair, bool to_coefficients, double* line, Size pairs, Size stride, Size width,
               Scratch& space) {
  constexpr Size overrun = 32;  // filter() works in whole groups of 32
  const Size rows = pairs + pair.lead;
  const Size plane = rows * width + overrun;
  const Size piece = std::max<Size>(1, 2048 / width);
  double* scratch = space.hold(2 * plane + piece * width + overrun);
  for (Size r = 1; r <= 2; ++r) std::fill_n(scratch + r * plane - overrun, overrun, 0.0);
  const auto row = [&](bool interleaved, Size k, Size r) {
    return line + (interleaved ? 2 * k + r : r * pairs + k) * stride;
  };
  const auto copy_row = [width](const double* from, double* to) {
    if (width == 4) return void(std::memcpy(to, from, 4 * sizeof(double)));  // the commonest case, inlined
    std::copy_n(from, width, to);
  };
  Size source = ((-pair.lead / 2) % pairs + pairs) % pairs;
  for (Size k = 0; k < rows; ++k, source = source + 1 == pairs ? 0 : source + 1) {
    for (Size r = 0; r < 2; ++r) copy_row(row(to_coefficients, source, r), &scratch[r * plane + k * width]);
  }
  double* out = &scratch[2 * plane];
  for (Size first = 0; first < pairs; first += piece) {
    const Size count = std::min(piece, pairs - first);
    for (Size r = 0; r < 2; ++r) {
      detail::vectorised([&] {
        return filter(pair, r, &scratch[first * width], &scratch[plane + first * width], width, count * width, out);
      });
      for (Size k = 0; k < count; ++k) copy_row(out + k * width, row(!to_coefficients, first + k, r));
    }
  }
}

}  // namespace

CoifletTransform::CoifletTransform(int order, std::vector<std::size_t> shape, std::vector<int> levels)
    : order_(order), shape_(std::move(shape)), levels_(std::move(levels)) {
  coiflet_filter(order);
  if (shape_.empty() || shape_.size() > 3 || levels_.size() != shape_.size()) {
    throw std::invalid_argument("a coiflet transform needs one to three axes, and a number of levels for each");
  }
  for (std::size_t axis = 0; axis < shape_.size(); ++axis) {
    if (levels_[axis] < 0 || levels_[axis] > 62 || shape_[axis] >> levels_[axis] == 0) {
      throw std::invalid_argument("an axis of " + std::to_string(shape_[axis]) + " points cannot have " +
                                  std::to_string(levels_[axis]) + " levels; it needs 2^levels points");
    }
  }
  shape_.insert(shape_.begin(), 3 - shape_.size(), 1);
  levels_.insert(levels_.begin(), 3 - levels_.size(), 0);
}

void CoifletTransform::forward(std::span<double> data, std::size_t count) const { run(data, count, true); }

void CoifletTransform::inverse(std::span<double> data, std::size_t count) const { run(data, count, false); }

void CoifletTransform::run(std::span<double> data, std::size_t count, bool to_coefficients) const {
  if (count == 0 || data.size() != shape_[0] * shape_[1] * shape_[2] * count) {
    throw std::invalid_argument("the array's " + std::to_string(data.size()) + " numbers do not match its shape");
  }
  const FilterPair pair = step_filters(order_, to_coefficients);
  const std::array<Size, 3> stride = {static_cast<Size>(shape_[1] * shape_[2] * count),
                                      static_cast<Size>(shape_[2] * count), static_cast<Size>(count)};
  const int steps = *std::max_element(levels_.begin(), levels_.end());
  Scratch scratch;
  for (int done = 0; done < steps; ++done) {
    const int step = to_coefficients ? done : steps - 1 - done;
    std::array<Size, 3> corner{};
    for (int a = 0; a < 3; ++a) corner[a] = static_cast<Size>(shape_[a] >> std::max(0, step - steps + levels_[a]));
    for (int axis = 0; axis < 3; ++axis) {
      if (step < steps - levels_[axis]) continue;
      const Size width = axis == 2 ? stride[2] : corner[2] * stride[2];
      for (Size i = 0; i < (axis == 0 ? 1 : corner[0]); ++i) {
        for (Size j = 0; j < (axis == 1 ? 1 : corner[1]); ++j) {
          step_line(pair, to_coefficients, &data[i * stride[0] + j * stride[1]], corner[axis] / 2, stride[axis], width,
                    scratch);
        }
      }
    }
  }
}

}  // namespace rholet::wavelets

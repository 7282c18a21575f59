#include "dft/wavelets/wavelet_grid.hpp"

#include <fmt/format.h>

#include <numbers>

#include "algebra/problem/grid_hamiltonian.hpp"
#include "dft/domain.hpp"
#include "rholet/wavelets/coiflet.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// Beside coif2, it keeps a quarter fewer blocks in ice and 40% fewer in silicon, for a sixth more time.
constexpr int coiflet_order = 3;
}  // namespace tuning

namespace {

using LineEntry = std::function<void(Index row, Index column, double value)>;

/// fill(add) gives the entries of a square matrix. Row i is paired with i + `apart`.
LineOperator line_operator(Index size, Index apart, const std::function<void(const LineEntry&)>& fill) {
  std::vector<std::map<Index, std::array<double, 2>>> rows(size / 2);
  fill([&](Index row, Index column, double value) {
    rows[row / (2 * apart) * apart + row % apart][column][row / apart % 2] += value;
  });
  LineOperator made;
  for (Index pair = 0; pair < size / 2; ++pair) {
    const auto first = static_cast<std::int32_t>(pair / apart * 2 * apart + pair % apart);
    LineOperator::Pair& own = made.pairs.emplace_back();
    own.outputs = {first, first + static_cast<std::int32_t>(apart)};
    for (const auto& [column, factors] : rows[pair])
      own.taps.push_back(
          {static_cast<std::int32_t>(column), {static_cast<float>(factors[0]), static_cast<float>(factors[1])}});
  }
  return made;
}

/// The high band's filter is g_t = (-1)^t h_(L-1-t). The scaling function k is centred on the point 2 k.
void add_analysis(Index points, const LineEntry& add) {
  const std::span<const double> filter = wavelets::coiflet_filter(tuning::coiflet_order);
  const Index taps = std::ssize(filter);
  for (Index k = 0; k < points / 2; ++k) {
    for (Index t = 0; t < taps; ++t) {
      const Index point = wrap(2 * k + t - taps / 3, points);
      add(k, point, filter[t]);
      add(points / 2 + k, point, (t % 2 == 0 ? 1 : -1) * filter[taps - 1 - t]);
    }
  }
}

/// The share of a wave that the low band takes.
double low_share(double angle) {
  Complex sum = 0;
  double tap = 0;
  for (const double factor : wavelets::coiflet_filter(tuning::coiflet_order))
    sum += factor * std::polar(1.0, angle * tap++);
  return std::norm(sum) / 2;
}

double curvature_of(const std::vector<double>& differences, double angle) {
  double sum = differences[0];
  for (std::size_t k = 1; k < differences.size(); ++k) sum += 2 * differences[k] * std::cos(as_real(k) * angle);
  return sum;
}

}  // namespace

WaveletGrid::WaveletGrid(const CellGrid& grid, int order) : grid_(grid), differences_(central_differences(order)) {
  constexpr Index longest = std::numeric_limits<BlockId::value_type>::max() / blocks_along * brick_side;
  if (std::ranges::max(grid.points) > longest)
    throw InputError(fmt::format("the local functions take at most {} points along an axis", longest));
  const Tensor inverse = Cell{grid.steps()}.inverse();
  metric_ = inverse.lazyProduct(inverse.transpose());
  constexpr Index samples = 64;
  for (Index k = 0; k < samples; ++k) {
    const double angle = std::numbers::pi * (as_real(k) + 0.5) / samples;
    const double low = 2 * low_share(angle);
    const double lower = 2 * low_share(2 * angle);
    const std::array<double, blocks_along> shares = {low * lower, low * (2 - lower), low, low, 2 - low, 2 - low};
    for (int a = 0; a < 3; ++a) {
      for (Index kind = 0; kind < blocks_along; ++kind) {
        const double energy = metric_(a, a) / 2 * shares[kind] * curvature_of(differences_, angle) / samples;
        kinetic_[a][kind] += static_cast<float>(energy);
        coupling_[a][kind] += static_cast<float>(energy * std::cos(2 * angle));
      }
    }
  }
}

const LineOperators& WaveletGrid::operators(Index points) const {
  const std::scoped_lock lock(making_);
  const auto [place, is_new] = operators_.try_emplace(points);
  LineOperators& made = place->second;
  if (!is_new) return made;
  for (const Index level : {0, 1}) {
    const Index size = points >> level;
    made.analysis[level] = line_operator(size, size / 2, [size](const LineEntry& add) { add_analysis(size, add); });
    made.synthesis[level] = line_operator(size, 1, [size](const LineEntry& add) {
      add_analysis(size, [&add](Index coefficient, Index point, double value) { add(point, coefficient, value); });
    });
  }
  const auto stencil = [&](bool is_slope) {
    return line_operator(points, 1, [&](const LineEntry& add) {
      const Index reach = std::ssize(differences_) - 1;
      for (Index i = 0; i < points; ++i) {
        for (Index step = -reach; step <= reach; ++step)
          add(i, wrap(i + step, points), (is_slope ? -as_real(step) / 2 : 1) * differences_[std::abs(step)]);
      }
    });
  };
  made.slope = stencil(true);
  made.curvature = stencil(false);
  const Index half = points / 2;
  const auto angle_of = [half](Index k) { return 2 * std::numbers::pi * as_real(k % half) / as_real(half); };
  made.hartley = line_operator(half, 1, [&](const LineEntry& add) {
    for (Index i = 0; i < half; ++i) {
      for (Index k = 0; k < half; ++k)
        add(i, k, (std::cos(angle_of(i * k)) + std::sin(angle_of(i * k))) / std::sqrt(as_real(half)));
    }
  });
  // A wave of scaling functions is a wave of the grid and its alias.
  for (Index k = 0; k < half; ++k) {
    double sum = 0;
    for (const double angle : {angle_of(k) / 2, angle_of(k) / 2 + std::numbers::pi})
      sum += low_share(angle) * curvature_of(differences_, angle);
    made.wave_curvatures.push_back(static_cast<float>(sum));
  }
  return made;
}

Stretch WaveletGrid::with_margin(int axis, Index first, Index end) const {
  const Index count = end - first + 2;
  return count < bricks(axis) ? Stretch{wrap(first - 1, bricks(axis)), count} : Stretch{0, bricks(axis)};
}

bool WaveletGrid::meet(const Bricks& left, const Bricks& right) const {
  for (int a = 0; a < 3; ++a) {
    if (left[a].count == bricks(a) || right[a].count == bricks(a)) continue;
    // Two margins that meet hold nothing.
    const Index apart = wrap(right[a].first - left[a].first, bricks(a));
    if (apart >= left[a].count - 1 && bricks(a) - apart >= right[a].count - 1) return false;
  }
  return true;
}

CellGrid in_whole_bricks(CellGrid grid) {
  grid.origin -= grid.steps().rowwise().sum() / 2;
  for (int a = 0; a < 3; ++a) {
    const Index points = brick_side / 2 * smooth_count(2 * as_real(grid.points[a]) / brick_side);
    if (!grid.cell.periodic[a]) {
      const double factor = as_real(points) / as_real(grid.points[a]);
      grid.origin -= (factor - 1) / 2 * grid.cell.vectors.col(a);
      grid.cell.vectors.col(a) *= factor;
    }
    grid.points[a] = points;
  }
  grid.origin += grid.steps().rowwise().sum() / 2;
  return grid;
}

}  // namespace rholet::detail::dft

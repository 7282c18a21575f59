#include <algorithm>
#include <map>
#include <numbers>

#include "base/core/threads.hpp"
#include "rholet/wavelets/coiflet.hpp"
#include "solver/basis/slab_coiflets.hpp"

namespace rholet::detail {
namespace {

/// The scaling functions and wavelets of one axis at every level, laid out as CoifletTransform stores them.
/// Those clear of the seam are translates of one shape; those that cross it are worked out one by one.
class CoifletAxis {
 public:
  CoifletAxis(int order, Index points, int levels) : points_(points), levels_(levels + 1) {
    levels_[0].shapes[0] = {0, {1}};
    levels_[0].regular[0] = {0, points};
    const auto low = wavelets::coiflet_filter(order);
    std::vector<double> high(low.rbegin(), low.rend());
    for (std::size_t t = 1; t < high.size(); t += 2) high[t] = -high[t];
    for (int level = 1; level <= levels; ++level) {
      add_band(level, 0, low, 2 * Index{order});
      add_band(level, 1, high, 4 * Index{order} - 2);
    }
  }

  [[nodiscard]] Factor factor(int level, Index index) const {
    const Index pairs = points_ >> level;
    if (level > 0 && index == 2 * pairs) return factor(level - 1, index);  // the odd one out
    const Level& table = levels_[level];
    const Index id = level * points_ + index;
    if (const auto found = table.at_seam.find(index); found != table.at_seam.end())
      return {id, found->second.first, found->second.samples};
    const Shape& shape = table.shapes[index / pairs];
    return {id, shape.first + ((index % pairs) << level), shape.samples};
  }

  [[nodiscard]] PhaseBox box(int level, Index index) const {
    const Index pairs = points_ >> level;
    if (level > 0 && index == 2 * pairs) return box(level - 1, index);
    const double width = as_real(Index{1} << level);
    const double start = width * (as_real(index % pairs) + (index < pairs ? -0.5 : 0)) + 0.5;
    const double band = as_real(index / pairs);
    return {{start, start + width}, {band * std::numbers::pi / width, (band + 1) * std::numbers::pi / width}};
  }

 private:
  struct Shape {
    Index first = 0;
    std::vector<double> samples;
  };
  struct Level {
    std::array<Shape, 2> shapes;                     // scaling function and wavelet number 0, as if there were no seam
    std::array<std::pair<Index, Index>, 2> regular;  // the numbers that are translates of them
    std::map<Index, Shape> at_seam;
  };

  /// sum_t filter[t] child(t), folded onto the axis if it is longer.
  template <class Child>
  [[nodiscard]] Shape combined(std::span<const double> filter, Child child) const {
    Index first = std::numeric_limits<Index>::max();
    Index end = std::numeric_limits<Index>::min();
    for (Index t = 0; t < std::ssize(filter); ++t) {
      first = std::min(first, child(t).first);
      end = std::max(end, child(t).first + std::ssize(child(t).samples));
    }
    Shape sum{first, std::vector<double>(std::min(end - first, points_))};
    for (Index t = 0; t < std::ssize(filter); ++t) {
      const Factor term = child(t);
      for (Index done = 0, run = 0; done < std::ssize(term.samples); done += run) {
        const Index at = (term.first - first + done) % points_;
        run = std::min(std::ssize(term.samples) - done, points_ - at);
        RealVector::Map(&sum.samples[at], run) += filter[t] * RealVector::Map(&term.samples[done], run);
      }
    }
    return sum;
  }

  void add_band(int level, int band, std::span<const double> filter, Index lead) {
    const Index pairs = points_ >> level;
    const Shape& below = levels_[level - 1].shapes[0];
    const auto [first_below, end_below] = levels_[level - 1].regular[0];
    Level& table = levels_[level];
    table.shapes[band] = combined(filter, [&](Index t) {
      return Factor{0, below.first + (t - lead) * (Index{1} << (level - 1)), below.samples};
    });
    const Index first = std::min(pairs, divide_up(first_below + lead, 2));
    const Index end = std::max(first, (std::min(end_below, 2 * pairs) + lead - std::ssize(filter)) / 2);
    table.regular[band] = {first, end};
    std::vector<Index> crossing;
    for (Index k = first > 0 ? 0 : end; k < pairs; k = k + 1 == first ? end : k + 1) {
      crossing.push_back(k);
      table.at_seam[band * pairs + k] = {};
    }
    const auto work_out = [&](Index place) {
      const Index k = crossing[place];
      table.at_seam.at(band * pairs + k) = combined(filter, [&](Index t) {
        const Index index = wrap(2 * k + t - lead, 2 * pairs);
        Factor child = factor(level - 1, index);
        child.first += (2 * k + t - lead - index) / (2 * pairs) * points_;
        return child;
      });
    };
    // The functions double in length with each level; short ones are not worth a task each.
    parallel_for(std::ssize(crossing), work_out, 1 + (64 >> std::min(level, 8)));
  }

  Index points_;
  std::vector<Level> levels_;
};

struct CoifletFamily {
  static constexpr std::string_view name = "coiflet";

  CoifletFamily(int order, AxisPoints points, AxisLevels levels)
      : shape(points), transform(order, {points.begin(), points.end()}, {levels.begin(), levels.end()}) {
    for (int a = 0; a < 3; ++a) axes.emplace_back(order, points[a], levels[a]);
  }

  [[nodiscard]] Index coarse_size(int a, int level) const { return shape[a] >> level; }
  [[nodiscard]] Factor factor(int a, int level, Index index) const { return axes[a].factor(level, index); }
  [[nodiscard]] PhaseBox box(int a, int level, Index index) const { return axes[a].box(level, index); }

  AxisPoints shape;
  wavelets::CoifletTransform transform;
  std::vector<CoifletAxis> axes;
};

std::shared_ptr<const Transform> coiflets(const GridHamiltonian& grid, int order, AxisLevels levels) {
  if (grid.rows().is_whole()) return coiflet_basis(order, grid.shape(), levels);
  return std::make_shared<SlabCoiflets<CoifletFamily>>(
      order, GridSlab{grid.shape(), grid.own_shape(), grid.first_axis(), grid.rows()}, levels);
}

}  // namespace

std::shared_ptr<const Transform> coiflet_basis(int order, AxisPoints shape, AxisLevels levels) {
  return std::make_shared<TensorBasis<CoifletFamily>>(order, shape, levels);
}

std::shared_ptr<const Transform> coiflet_basis(const GridHamiltonian& hamiltonian, int order, double coarse_count) {
  return coiflets(hamiltonian, order, levels_for(hamiltonian, coarse_count, 2));
}

std::shared_ptr<const Transform> coiflet_step(const GridHamiltonian& hamiltonian, int order) {
  AxisLevels levels{};
  std::fill(levels.begin() + hamiltonian.first_axis(), levels.end(), 1);
  return coiflets(hamiltonian, order, levels);
}

}  // namespace rholet::detail

#include "atoms/atoms_on_grid.hpp"

#include <algorithm>

#include "atoms/harmonics.hpp"
#include "core/dense_product.hpp"
#include "core/threads.hpp"

namespace rholet::detail {

namespace tuning {
/// The projectors of two atoms hardly overlap, so all of them reach at most this many times as far as one atom's.
constexpr double projector_overlap = 1.5;
}  // namespace tuning

AtomsOnGrid::AtomsOnGrid(Grid grid, const Vector3& origin, AtomicStructure structure, Elements elements)
    : grid_(std::move(grid)), origin_(origin), structure_(std::move(structure)), elements_(std::move(elements)) {
  for (int a = 0; a < 3; ++a) steps_[a] = grid_.lengths[a] / as_real(grid_.points[a]);
  for (const auto& [number, element] : elements_) species_.emplace(number, Species(*element, spacing()));
  projectors_.resize(count());
  parallel_for(count(), [this](Index atom) { projectors_[atom] = patch(atom, species(atom).projectors); });
}

double AtomsOnGrid::spacing() const { return std::ranges::max(steps_); }

double AtomsOnGrid::valence() const {
  double sum = 0;
  for (Index atom = 0; atom < count(); ++atom) sum += species(atom).valence;
  return sum;
}

template <class Visit>
void AtomsOnGrid::for_each_point(Index atom, double radius, Visit visit, Index first_plane, Index end_plane) const {
  // Calls inner(index, offset) for the samples of an axis within the root of `room`.
  const auto along = [&](int a, double room, const auto& inner) {
    const double centre = structure_.atoms[atom].position[a] - origin_[a];
    const double half = std::sqrt(std::max(room, 0.0));
    for (Index i = std::llround(std::ceil((centre - half) / steps_[a])); as_real(i) * steps_[a] < centre + half; ++i) {
      const Index index = wrap(i, grid_.points[a]);
      if (index == i || grid_.boundary == Boundary::periodic) inner(index, as_real(i) * steps_[a] - centre);
    }
  };
  along(0, square(radius), [&](Index i, double x) {
    if (i < first_plane || i >= end_plane) return;
    along(1, square(radius) - x * x, [&](Index j, double y) {
      along(2, square(radius) - x * x - y * y, [&](Index k, double z) {
        visit((i * grid_.points[1] + j) * grid_.points[2] + k, Vector3{x, y, z}, std::sqrt(x * x + y * y + z * z));
      });
    });
  });
}

RealVector AtomsOnGrid::sum_of(Radial radial) const {
  RealVector sum = RealVector::Zero(grid_.points[0] * grid_.points[1] * grid_.points[2]);
  const Index slabs = std::min<Index>(grid_.points[0], Index{4} * thread_count());
  parallel_for(slabs, [&](Index slab) {
    for (Index atom = 0; atom < count(); ++atom) {
      const RadialFunction& function = species(atom).*radial;
      for_each_point(
          atom, function.radius(), [&](Index point, const Vector3&, double r) { sum[point] += function(r); },
          slab * grid_.points[0] / slabs, (slab + 1) * grid_.points[0] / slabs);
    }
  });
  return sum;
}

void AtomsOnGrid::add_forces(Radial radial, const RealVector& field, std::vector<Vector3>& forces) const {
  const double volume = steps_[0] * steps_[1] * steps_[2];
  parallel_for(count(), [&](Index atom) {
    const RadialFunction& function = species(atom).*radial;
    Vector3 sum{};
    for_each_point(atom, function.radius(), [&](Index point, const Vector3& x, double r) {
      const double factor = field[point] * function.slope_over_r(r);
      for (int a = 0; a < 3; ++a) sum[a] += factor * x[a];
    });
    for (int a = 0; a < 3; ++a) forces[atom][a] += volume * sum[a];
  });
}

Patch AtomsOnGrid::patch(Index atom, const std::vector<Multiplet>& multiplets, std::optional<int> axis) const {
  double radius = 0;
  std::vector<double> weights;
  for (const Multiplet& multiplet : multiplets) {
    radius = std::max(radius, multiplet.radial.radius());
    weights.insert(weights.end(), 2 * multiplet.l + 1, multiplet.weight);
  }
  Patch made{{}, {}, RealVector::Map(weights.data(), std::ssize(weights))};
  std::vector<std::int32_t>& points = made.points;
  for_each_point(atom, radius,
                 [&](Index point, const Vector3&, double) { points.push_back(static_cast<std::int32_t>(point)); });
  std::ranges::sort(points);
  points.erase(std::unique(points.begin(), points.end()), points.end());

  made.values = Vectors<double>::Zero(std::ssize(points), made.weights.size());
  for_each_point(atom, radius, [&](Index point, const Vector3& x, double r) {
    double* row = &made.values(std::ranges::lower_bound(points, point) - points.begin(), 0);
    for (const auto& [l, weight, radial] : multiplets) {
      const double value = radial(r);
      const double slope = axis ? radial.slope_over_r(r) * x[*axis] : 0;
      for (int m = 0; m <= 2 * l; ++m)
        *row++ += value * solid_harmonic(l, m, x, axis) + (axis ? slope * solid_harmonic(l, m, x) : 0);
    }
  });
  made.values *= std::sqrt(steps_[0] * steps_[1] * steps_[2]);
  return made;
}

Interval AtomsOnGrid::projector_bounds() const {
  Interval bounds;
  for (const auto& [number, species] : species_) {
    std::array<Interval, highest_l + 1> channels{};
    for (const Multiplet& projector : species.projectors) {  // their norms are at most 1
      Interval& channel = channels.at(projector.l);
      (projector.weight < 0 ? channel.lower : channel.upper) += tuning::projector_overlap * projector.weight;
      bounds = {std::min(bounds.lower, channel.lower), std::max(bounds.upper, channel.upper)};
    }
  }
  return bounds;
}

double AtomsOnGrid::projector_entries() const {
  double sum = 0;
  for (const Patch& projector : projectors_) sum += 2 * as_real(projector.values.size());
  return sum;
}

void AtomsOnGrid::add_projected(Vectors<double>& result, const Vectors<double>& vectors, double scale) const {
  // The transposes of these row-major arrays are the column-major ones that BLAS takes.
  std::vector<Dense<double>> amplitudes(count());
  parallel_for(count(), [&](Index atom) {
    const auto& [points, values, weights] = projectors_[atom];
    const Vectors<double> near = vectors(points, Eigen::indexing::all);
    amplitudes[atom] =
        dense_product<double>(near.transpose(), values.transpose(), Adjoint::right) * (scale * weights).asDiagonal();
  });
  const Index slabs = thread_count();
  parallel_for(slabs, [&](Index slab) {
    for (Index atom = 0; atom < count(); ++atom) {
      const auto& points = projectors_[atom].points;
      const Index first = std::ranges::lower_bound(points, slab * result.rows() / slabs) - points.begin();
      const Index end = std::ranges::lower_bound(points, (slab + 1) * result.rows() / slabs) - points.begin();
      if (end == first) continue;
      const Dense<double> images =
          dense_product<double>(amplitudes[atom], projectors_[atom].values.middleRows(first, end - first).transpose());
      for (Index k = first; k < end; ++k) result.row(points[k]) += images.col(k - first).transpose();
    }
  });
}

}  // namespace rholet::detail

#include "dft/atoms/atoms_on_grid.hpp"

#include <algorithm>

#include "base/core/threads.hpp"
#include "dft/atoms/harmonics.hpp"

namespace rholet::detail {

double AtomsOnGrid::valence() const {
  double sum = 0;
  for (Index atom = 0; atom < count(); ++atom) sum += species(atom).valence;
  return sum;
}

template <class Visit>
void AtomsOnGrid::for_each_point(Index atom, double radius, Visit visit, Index first_plane, Index end_plane) const {
  // Each step, less its parts along the later ones. The sphere is then an interval along each axis in turn.
  const Tensor steps = grid_.steps();
  Tensor normals = steps;
  for (const auto& [a, later] : {std::pair(1, 2), {0, 2}, {0, 1}})
    normals.col(a) -= normals.col(a).dot(normals.col(later)) / normals.col(later).squaredNorm() * normals.col(later);
  const Point squares = normals.colwise().squaredNorm();
  // Calls inner(index, offset, room) for the samples of an axis, from the offset of its first, within the root of
  // `room`.
  const auto along = [&](int a, const Point& start, double room, const auto& inner) {
    const double centre = -start.dot(normals.col(a)) / squares[a];
    const double half = std::sqrt(std::max(room, 0.0) / squares[a]);
    const Index points = grid_.points[a];
    Index first = std::llround(std::ceil(centre - half));
    Index end = std::llround(std::ceil(centre + half));
    if (!grid_.cell.periodic[a]) std::tie(first, end) = std::pair(std::max<Index>(first, 0), std::min(end, points));
    for (Index i = first, index = wrap(first, points); i < end; ++i, index = index + 1 < points ? index + 1 : 0)
      inner(index, Point(start + as_real(i) * steps.col(a)), room - squares[a] * square(as_real(i) - centre));
  };
  along(0, grid_.origin - position(atom), square(radius), [&](Index i, const Point& plane, double plane_room) {
    if (i < first_plane || i >= end_plane) return;
    along(1, plane, plane_room, [&](Index j, const Point& line, double line_room) {
      along(2, line, line_room, [&](Index k, const Point& x, double) {
        visit((i * grid_.points[1] + j) * grid_.points[2] + k, x, x.norm());
      });
    });
  });
}

void AtomsOnGrid::for_each_near(Index atom, double radius,
                                const std::function<void(Index, const Point&, double)>& visit) const {
  for_each_point(atom, radius, std::cref(visit));
}

RealVector AtomsOnGrid::sum_of(Radial radial, std::span<const double> factors) const {
  RealVector sum = RealVector::Zero(grid_.size());
  const Index slabs = std::min<Index>(grid_.points[0], Index{4} * thread_count());
  parallel_for(slabs, [&](Index slab) {
    for (Index atom = 0; atom < count(); ++atom) {
      const RadialFunction& function = species(atom).*radial;
      const double factor = factors.empty() ? 1 : factors[atom];
      for_each_point(
          atom, function.radius(), [&](Index point, const Point&, double r) { sum[point] += factor * function(r); },
          slab * grid_.points[0] / slabs, (slab + 1) * grid_.points[0] / slabs);
    }
  });
  return sum;
}

Dense<double> AtomsOnGrid::integrals(Radial radial, const Dense<double>& fields) const {
  Dense<double> sums(count(), fields.cols());
  parallel_for(sums.size(), [&](Index task) {
    const RadialFunction& function = species(task % count()).*radial;
    const auto field = fields.col(task / count());
    double sum = 0;
    for_each_point(task % count(), function.radius(),
                   [&](Index point, const Point&, double r) { sum += field[point] * function(r); });
    sums.data()[task] = grid_.point_volume() * sum;
  });
  return sums;
}

void AtomsOnGrid::add_forces(Radial radial, const RealVector& field, Forces& forces) const {
  parallel_for(count(), [&](Index atom) {
    const RadialFunction& function = species(atom).*radial;
    Point sum = Point::Zero();
    for_each_point(atom, function.radius(),
                   [&](Index point, const Point& x, double r) { sum += field[point] * function.slope_over_r(r) * x; });
    forces.col(atom) += grid_.point_volume() * sum;
  });
}

Tensor AtomsOnGrid::strain_derivative(Radial radial, const RealVector& field) const {
  std::vector<Tensor> parts(count());
  parallel_for(count(), [&](Index atom) {
    const RadialFunction& function = species(atom).*radial;
    Tensor sum = Tensor::Zero();
    for_each_point(atom, function.radius(), [&](Index point, const Point& x, double r) {
      sum.noalias() += field[point] * function.slope_over_r(r) * x * x.transpose();
    });
    parts[atom] = sum;
  });
  Tensor sum = Tensor::Zero();
  for (const Tensor& part : parts) sum += part;
  return grid_.point_volume() * sum;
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
                 [&](Index point, const Point&, double) { points.push_back(static_cast<std::int32_t>(point)); });
  std::ranges::sort(points);
  points.erase(std::unique(points.begin(), points.end()), points.end());

  made.values = Vectors<double>::Zero(std::ssize(points), made.weights.size());
  for_each_point(atom, radius, [&](Index point, const Point& offset, double r) {
    const Vector3 x = vector_of(offset);
    double* row = &made.values(std::ranges::lower_bound(points, point) - points.begin(), 0);
    for (const auto& [l, weight, radial] : multiplets) {
      const double value = radial(r);
      const double slope = axis ? radial.slope_over_r(r) * x[*axis] : 0;
      for (int m = 0; m <= 2 * l; ++m)
        *row++ += value * solid_harmonic(l, m, x, axis) + (axis ? slope * solid_harmonic(l, m, x) : 0);
    }
  });
  made.values *= std::sqrt(grid_.point_volume());
  return made;
}

}  // namespace rholet::detail

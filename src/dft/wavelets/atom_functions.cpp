#include "dft/wavelets/atom_functions.hpp"

#include "dft/atoms/harmonics.hpp"
#include "dft/atoms/neighbours.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// In bohr: the atoms of a group lie within this of one another, which is a bond of silicon. A longer box would cost
/// more than a second one.
constexpr double group_diameter = 4.8;
/// They may drift this far apart before they are gathered anew.
constexpr double loose_diameter = 6;
}  // namespace tuning

namespace {

Point way_to(const AtomsOnGrid& atoms, Index from, Index to) {
  return atoms.grid().cell.to_nearest_image(atoms.position(to) - atoms.position(from));
}

/// Joins the nearest atoms first. The lists that were joined to another are left empty.
std::vector<std::vector<Index>> clusters_of(const AtomsOnGrid& atoms, std::vector<Index> counts) {
  std::vector<std::tuple<double, Index, Index>> bonds;
  for_each_pair(atoms.structure(), tuning::group_diameter, [&](Index a, Index b, const Vector3& way) {
    if (a < b) bonds.emplace_back(point_of(way).norm(), a, b);
  });
  std::sort(bonds.begin(), bonds.end());
  std::vector<std::vector<Index>> clusters(atoms.count());
  std::vector<Index> cluster_of(atoms.count());
  for (Index atom = 0; atom < atoms.count(); ++atom) clusters[cluster_of[atom] = atom] = {atom};
  const auto groups = [](Index count) { return divide_up(count, octet_lanes); };
  for (const auto& [length, a, b] : bonds) {
    const Index kept = cluster_of[a];
    const Index joined = cluster_of[b];
    bool fits = kept != joined && groups(counts[kept] + counts[joined]) < groups(counts[kept]) + groups(counts[joined]);
    for (const Index one : clusters[kept]) {
      for (const Index other : clusters[joined])
        fits = fits && way_to(atoms, one, other).norm() <= tuning::group_diameter;
    }
    if (!fits) continue;
    counts[kept] += counts[joined];
    for (const Index atom : std::exchange(clusters[joined], {})) clusters[cluster_of[atom] = kept].push_back(atom);
  }
  return clusters;
}

}  // namespace

double longest_way(const AtomsOnGrid& from, const AtomsOnGrid& to) {
  double longest = 0;
  for (Index atom = 0; atom < from.count(); ++atom)
    longest = std::max(longest, from.grid().cell.to_nearest_image(to.position(atom) - from.position(atom)).norm());
  return longest;
}

AtomFunctions::AtomFunctions(const AtomsOnGrid& atoms, Multiplets multiplets) : multiplets_(multiplets) {
  std::vector<Index> counts(atoms.count());
  for (Index atom = 0; atom < atoms.count(); ++atom) {
    for (const Multiplet& multiplet : (atoms.species(atom).*multiplets)()) counts[atom] += 2 * multiplet.l + 1;
  }
  for (const std::vector<Index>& cluster : clusters_of(atoms, counts)) {
    int lane = octet_lanes;
    for (const Index atom : cluster) {
      for (int first = 0; first < counts[atom];) {
        if (lane == octet_lanes) {
          members_.emplace_back();
          firsts_.push_back(firsts_.back());
          lane = 0;
        }
        const int count = std::min(octet_lanes - lane, static_cast<int>(counts[atom]) - first);
        members_.back().push_back({atom, first, count, lane});
        first += count;
        lane += count;
        firsts_.back() += count;
      }
    }
  }
}

bool AtomFunctions::suits(const AtomsOnGrid& atoms) const {
  return std::ranges::all_of(members_, [&](const std::vector<Member>& group) {
    return std::ranges::all_of(group, [&](const Member& member) {
      return way_to(atoms, group[0].atom, member.atom).norm() <= tuning::loose_diameter;
    });
  });
}

std::vector<AtomFunctions::Lane> AtomFunctions::lanes_of(const Member& member, const AtomsOnGrid& atoms) const {
  std::vector<Lane> lanes;
  int k = -member.first;
  for (const Multiplet& multiplet : (atoms.species(member.atom).*multiplets_)()) {
    for (int m = 0; m <= 2 * multiplet.l; ++m, ++k) {
      if (k >= 0 && k < member.count) lanes.push_back({member.lane + k, m, &multiplet});
    }
  }
  return lanes;
}

double AtomFunctions::radius_of(const std::vector<Lane>& lanes) {
  double radius = 0;
  for (const Lane& lane : lanes) radius = std::max(radius, lane.multiplet->radial.radius());
  return radius;
}

Bricks AtomFunctions::bricks(Index group, const AtomsOnGrid& atoms, const WaveletGrid& grid, double reach) const {
  const Tensor to_bricks = Cell{brick_side * grid.grid().steps()}.inverse();
  const Index first_atom = members_[group][0].atom;
  Point lower = Point::Constant(infinity);
  Point upper = -lower;
  for (const Member& member : members_[group]) {
    const Point centre =
        to_bricks * (atoms.position(first_atom) + way_to(atoms, first_atom, member.atom) - grid.grid().origin);
    const Point half = std::min(reach, radius_of(lanes_of(member, atoms))) * to_bricks.rowwise().norm();
    lower = lower.cwiseMin(centre - half);
    upper = upper.cwiseMax(centre + half);
  }
  Bricks around;
  for (int a = 0; a < 3; ++a)
    around[a] = grid.with_margin(a, std::llround(std::floor(lower[a])), std::llround(std::ceil(upper[a])));
  return around;
}

Octet AtomFunctions::weights(Index group, const AtomsOnGrid& atoms) const {
  Octet weights{};
  for (const Member& member : members_[group]) {
    for (const Lane& lane : lanes_of(member, atoms))
      weights.lanes[lane.lane] = static_cast<float>(lane.multiplet->weight);
  }
  return weights;
}

void AtomFunctions::add_on_points(Index group, const AtomsOnGrid& atoms, double scale, const Box& box,
                                  BoxField& field) const {
  const double factor = scale * std::sqrt(atoms.grid().point_volume());
  for (const Member& member : members_[group]) {
    const std::vector<Lane> lanes = lanes_of(member, atoms);
    atoms.for_each_near(member.atom, radius_of(lanes), [&](Index point, const Point& x, double r) {
      const Index offset = box.offset_of(point);
      if (offset < 0) return;
      for (const auto& [lane, m, multiplet] : lanes) {
        if (const double radial = multiplet->radial(r); radial != 0)
          field[offset].lanes[lane] +=
              static_cast<float>(factor * radial * solid_harmonic(multiplet->l, m, vector_of(x)));
      }
    });
  }
}

// A strain carries the points along, and changes the root of their volume.
std::vector<AtomFunctions::Derivative> AtomFunctions::derivatives(Index group, const AtomsOnGrid& atoms, const Box& box,
                                                                  const BoxField& field, double reach) const {
  const double root = std::sqrt(atoms.grid().point_volume());
  std::vector<Derivative> found;
  for (const Member& member : members_[group]) {
    const std::vector<Lane> lanes = lanes_of(member, atoms);
    Derivative& own = found.emplace_back(Derivative{member.atom});
    atoms.for_each_near(member.atom, std::min(reach, radius_of(lanes)), [&](Index point, const Point& x, double r) {
      const double factor = root * square(1 - square(square(r / reach)));
      const Octet& other = field[box.offset_of(point)];
      double value = 0;
      Point gradient = Point::Zero();
      double radial = 0;
      double slope = 0;
      double outward = 0;
      for (const auto& [lane, m, multiplet] : lanes) {
        if (r >= multiplet->radial.radius()) continue;
        if (m == 0 || lane == member.lane)
          std::tie(radial, slope) = std::pair(multiplet->radial(r), multiplet->radial.slope_over_r(r));
        const double weight = factor * other.lanes[lane];
        const std::array<double, 4> harmonic = solid_harmonic_with_gradient(multiplet->l, m, vector_of(x));
        value += weight * radial * harmonic[0];
        outward += weight * slope * harmonic[0];
        gradient += weight * radial * Point::Map(&harmonic[1]);
      }
      gradient += outward * x;
      own.by_position -= gradient;
      own.by_strain.noalias() += gradient * x.transpose();
      own.by_strain.diagonal().array() += value / 2;
    });
  }
  return found;
}

}  // namespace rholet::detail::dft

#include "dft/local/atom_groups.hpp"

#include "algebra/matrix/blocks/row_builder.hpp"
#include "solver/basis/kept_basis.hpp"

namespace rholet::detail {
namespace {

Vector3 place_in_grid(const AtomsOnGrid& atoms, Index atom) {
  Vector3 place{};
  for (int a = 0; a < 3; ++a) {
    const double length = atoms.grid().cell.vectors(a, a);
    place[a] = atoms.structure().atoms[atom].position[a] - atoms.grid().origin[a];
    if (atoms.grid().cell.periodic[a]) place[a] -= length * std::floor(place[a] / length);
  }
  return place;
}

}  // namespace

AtomGroups::AtomGroups(const AtomsOnGrid& atoms, Multiplets multiplets) {
  std::vector<Owner> owners;
  std::vector<Position> positions;
  for (Index atom = 0; atom < atoms.count(); ++atom) {
    numbers_.push_back(atoms.structure().atoms[atom].number);
    places_.push_back(place_in_grid(atoms, atom));
    Index column = 0;
    for (const Multiplet& multiplet : (atoms.species(atom).*multiplets)()) {
      for (int m = 0; m <= 2 * multiplet.l; ++m) owners.push_back({atom, column++});
    }
    positions.resize(owners.size(), places_.back());
  }
  for (const Index k : space_filling_order(positions, block_side)) owners_.push_back(owners[k]);
}

std::vector<Region> AtomGroups::regions(const Tiling& tiling, double radius) const {
  std::vector<Region> regions(divide_up(size(), block_side));
  for (Index group = 0; group < std::ssize(regions); ++group) {
    for (int a = 0; a < 3; ++a) {
      Interval extent{infinity, -infinity};
      for (Index k = group * block_side; k < std::min(size(), (group + 1) * block_side); ++k) {
        const double place = places_[owners_[k].atom][a];
        extent = {std::min(extent.lower, place - radius), std::max(extent.upper, place + radius)};
      }
      regions[group][a] = tiling.span(a, extent);
    }
  }
  return regions;
}

Cover AtomGroups::cover(const Tiling& tiling, const std::vector<Patch>& patches) const {
  Cover cover(tiling.size());
  for (Index k = 0; k < size(); ++k) {
    if (k % block_side > 0 && owners_[k].atom == owners_[k - 1].atom) continue;
    for (const Index point : patches[owners_[k].atom].points) {
      std::vector<Index>& groups = cover[tiling.place_of(point).first];
      if (groups.empty() || groups.back() != k / block_side) groups.push_back(k / block_side);
    }
  }
  return cover;
}

bool AtomGroups::belong_to(const AtomsOnGrid& atoms, double move) const {
  if (!std::ranges::equal(numbers_, atoms.structure().atoms, {}, {}, &Atom::number)) return false;
  for (Index atom = 0; atom < atoms.count(); ++atom) {
    Vector3 way = place_in_grid(atoms, atom);
    for (int a = 0; a < 3; ++a) way[a] = std::remainder(way[a] - places_[atom][a], atoms.grid().cell.vectors(a, a));
    if (std::hypot(way[0], way[1], way[2]) > move) return false;
  }
  return true;
}

template <class Real>
TiledFunctions<Real> AtomGroups::functions(std::shared_ptr<const Tiling> tiling, const Cover& cover,
                                           const std::function<Patch(Index)>& patch_of) const {
  TiledFunctions<Real> made{std::move(tiling), size()};
  made.move_to(cover);
  std::vector<std::vector<Index>> by_atom(places_.size());
  for (const Owner& owner : owners_) by_atom[owner.atom].emplace_back();
  for (Index k = 0; k < size(); ++k) by_atom[owners_[k].atom][owners_[k].column] = k;
  parallel_for(std::ssize(by_atom), [&](Index atom) {
    if (!by_atom[atom].empty()) made.assign(by_atom[atom], patch_of(atom));
  });
  return made;
}

BlockMatrix<double> AtomGroups::weights(const std::vector<Patch>& patches) const {
  const auto fill = [&](Index group, RowBuilder<double>& builder) {
    for (Index k = group * block_side; k < std::min(size(), (group + 1) * block_side); ++k)
      builder.block(group)[k % block_side * (block_side + 1)] = patches[owners_[k].atom].weights[owners_[k].column];
  };
  return build_by_rows<double>({size(), size()}, 0, fill).matrix;
}

template TiledFunctions<float> AtomGroups::functions(std::shared_ptr<const Tiling>, const Cover&,
                                                     const std::function<Patch(Index)>&) const;
template TiledFunctions<double> AtomGroups::functions(std::shared_ptr<const Tiling>, const Cover&,
                                                      const std::function<Patch(Index)>&) const;

}  // namespace rholet::detail

#include "atoms/neighbours.hpp"

#include <fmt/format.h>

#include "atoms/elements.hpp"
#include "core/dense.hpp"

namespace rholet::detail {

namespace tuning {
/// In bohr: half of the shortest bond, which is that of H2. No cell is shorter than the second figure, and no place
/// further out than the third.
constexpr double closest_atoms = 0.7, shortest_side = 2, farthest_atom = 1e6;
}  // namespace tuning

void for_each_pair(const AtomicStructure& structure, double reach,
                   const std::function<void(Index, Index, const Vector3&)>& visit) {
  using Bin = std::array<Index, 3>;
  const auto bin_of = [reach](const Vector3& x) {
    return Bin{std::llround(x[0] / reach), std::llround(x[1] / reach), std::llround(x[2] / reach)};
  };
  struct Image {
    Index atom;
    Vector3 position;
  };
  std::vector<Vector3> homes;
  std::map<Bin, std::vector<Image>> bins;
  for (const Atom& atom : structure.atoms) {
    Vector3& home = homes.emplace_back(atom.position);
    std::array<std::vector<double>, 3> places;
    for (int a = 0; a < 3; ++a) {
      places[a] = {home[a]};
      if (!structure.cell) continue;
      const double side = (*structure.cell)[a];
      places[a] = {home[a] -= side * std::floor(home[a] / side)};
      for (int k = 1; home[a] - k * side > -reach; ++k) places[a].push_back(home[a] - k * side);
      for (int k = 1; home[a] + k * side < side + reach; ++k) places[a].push_back(home[a] + k * side);
    }
    for (const double x : places[0]) {
      for (const double y : places[1]) {
        for (const double z : places[2]) bins[bin_of({x, y, z})].push_back({std::ssize(homes) - 1, {x, y, z}});
      }
    }
  }
  for (Index a = 0; a < std::ssize(homes); ++a) {
    const Vector3& home = homes[a];
    const Bin centre = bin_of(home);
    for (Index k = 0; k < 27; ++k) {
      const auto bin = bins.find({centre[0] + k / 9 - 1, centre[1] + k / 3 % 3 - 1, centre[2] + k % 3 - 1});
      if (bin == bins.end()) continue;
      for (const auto& [b, place] : bin->second) {
        const Vector3 d = {home[0] - place[0], home[1] - place[1], home[2] - place[2]};
        if ((b != a || place != home) && std::hypot(d[0], d[1], d[2]) < reach) visit(a, b, d);
      }
    }
  }
}

void check_structure(const AtomicStructure& structure) {
  if (structure.atoms.empty()) throw InputError("the structure has no atoms");
  for (const double side :
       structure.cell.value_or(Vector3{tuning::shortest_side, tuning::shortest_side, tuning::shortest_side})) {
    if (!(side >= tuning::shortest_side && side <= tuning::farthest_atom))
      throw InputError(fmt::format("a side of the cell is {} bohr; it must be from {} to {}", side,
                                   tuning::shortest_side, tuning::farthest_atom));
  }
  for (std::size_t k = 0; k < structure.atoms.size(); ++k) {
    const auto& [number, x] = structure.atoms[k];
    const std::string_view symbol = element_symbol(number);
    if (!(std::abs(x[0]) + std::abs(x[1]) + std::abs(x[2]) <= tuning::farthest_atom))
      throw InputError(fmt::format("atom {} ({}) must have a finite position, within {} bohr", k + 1, symbol,
                                   tuning::farthest_atom));
  }
  for_each_pair(structure, tuning::closest_atoms, [&](Index a, Index b, const Vector3& d) {
    throw InputError(fmt::format(
        "atoms {} ({}) and {} ({}) are too close, at {:.2g} Angstrom{}; look for a repeated atom, or for other units",
        a + 1, element_symbol(structure.atoms[a].number), b + 1, element_symbol(structure.atoms[b].number),
        std::hypot(d[0], d[1], d[2]) / bohr_per_angstrom, structure.cell ? " between their nearest images" : ""));
  });
}

}  // namespace rholet::detail

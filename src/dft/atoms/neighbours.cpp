#include "dft/atoms/neighbours.hpp"

#include <fmt/format.h>

#include "dft/atoms/cell.hpp"
#include "dft/atoms/elements.hpp"

namespace rholet::detail {

namespace tuning {
/// In bohr: half of the shortest bond, which is that of H2.
constexpr double closest_atoms = 0.7;
/// A place further out than this is a damaged number.
constexpr double farthest_atom = 1e6;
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
  const Cell cell = Cell::of(structure);
  const Tensor inverse = cell.inverse();
  const Point margins = reach * cell.heights().cwiseInverse();
  for (const Atom& atom : structure.atoms) {
    Point fractions = inverse * point_of(atom.position);
    std::array<std::vector<double>, 3> shifts = {{{0}, {0}, {0}}};
    for (int a = 0; a < 3; ++a) {
      if (!cell.periodic[a]) continue;
      fractions[a] -= std::floor(fractions[a]);
      for (int k = 1; fractions[a] - k > -margins[a]; ++k) shifts[a].push_back(-k);
      for (int k = 1; fractions[a] + k < 1 + margins[a]; ++k) shifts[a].push_back(k);
    }
    const Point home = cell.vectors * fractions;
    homes.push_back(vector_of(home));
    for (const double x : shifts[0]) {
      for (const double y : shifts[1]) {
        for (const double z : shifts[2]) {
          const Vector3 place = vector_of(home + cell.vectors * Point(x, y, z));
          bins[bin_of(place)].push_back({std::ssize(homes) - 1, place});
        }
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
  const bool has_images = Cell::of(structure).periodic_axes() > 0;
  if ((!structure.moments.empty() && structure.moments.size() != structure.atoms.size()) ||
      !std::ranges::all_of(structure.moments, [](double moment) { return std::isfinite(moment); }))
    throw InputError("the structure needs one finite moment for each atom, or none");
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
        std::hypot(d[0], d[1], d[2]) / bohr_per_angstrom, has_images ? " between their nearest images" : ""));
  });
}

}  // namespace rholet::detail

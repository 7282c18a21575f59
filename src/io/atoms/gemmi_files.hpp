// CIF and PDB, through gemmi. Clang cannot compile Debian's copy as C++20, so this and its source keep to C++17.
#pragma once

#include <array>
#include <optional>
#include <string_view>
#include <vector>

namespace rholet::detail {

/// In Angstrom.
struct ListedAtoms {
  using Vector = std::array<double, 3>;

  std::vector<std::pair<int, Vector>> atoms;
  std::optional<std::array<Vector, 3>> lattice;
  std::optional<double> charge;
};

/// These throw std::runtime_error or std::logic_error with the cause.
ListedAtoms atoms_of_cif(std::string_view text);
ListedAtoms atoms_of_pdb(std::string_view text);

}  // namespace rholet::detail

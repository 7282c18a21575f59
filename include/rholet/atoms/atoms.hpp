// Atoms and their pseudopotentials. Lengths are in bohr, and energies in hartree.
#pragma once

#include <array>
#include <filesystem>
#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "rholet/problem/problem.hpp"

#pragma GCC visibility push(default)
namespace rholet {

namespace detail {
struct Pseudopotential;
}

/// A position or a force.
using Vector3 = std::array<double, 3>;

/// A nucleus.
struct Atom {
  int number = 0;         ///< The atomic number.
  Vector3 position = {};  ///< It may lie outside a periodic cell.
};

/// A molecule in open space, or an orthogonal periodic cell.
struct AtomicStructure {
  std::vector<Atom> atoms;           ///< At least one.
  std::optional<Vector3> cell = {};  ///< The sides along x, y and z; none for a molecule.
};

/// Reads XYZ or extended XYZ, in Angstrom. Throws InputError with the file, the line and the rule.
AtomicStructure read_structure(const std::filesystem::path& path);

/// Norm-conserving pseudopotentials by atomic number. An element that has none takes the built-in LDA parameters of
/// Hartwigsen, Goedecker and Hutter, Phys. Rev. B 58, 3641.
using Pseudopotentials = std::map<int, std::shared_ptr<const detail::Pseudopotential>>;

/// Reads a file for each element of the structure, such as O.psp8, O.upf or O.gth. Throws InputError.
Pseudopotentials read_pseudopotentials(const std::filesystem::path& folder, const AtomicStructure& structure);

/// The problem with the atoms' non-local projectors. It needs three axes and atomic units, and `origin` is the place of
/// its first sample. Its potential must already hold the atoms' local part. Throws InputError.
GridProblem with_projectors(GridProblem problem, const Vector3& origin, const AtomicStructure& structure,
                            const Pseudopotentials& pseudopotentials = {});

}  // namespace rholet
#pragma GCC visibility pop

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

/// The functional of exchange and correlation, from libxc.
enum class Functional {
  lda,  ///< Slater's exchange, with the correlation of Perdew and Wang (1992).
  pbe,  ///< That of Perdew, Burke and Ernzerhof.
};

/// The name that the command line uses.
std::string_view name(Functional functional);

/// A position or a force.
using Vector3 = std::array<double, 3>;

/// A nucleus.
struct Atom {
  int number = 0;         ///< The atomic number.
  Vector3 position = {};  ///< It may lie outside a periodic cell.
};

/// Any three lattice vectors, and which of them repeat.
struct Lattice {
  std::array<Vector3, 3> vectors = {};                ///< One that does not repeat is ignored.
  std::array<bool, 3> periodic = {true, true, true};  ///< A slab has two, and a wire one.
};

/// A molecule in open space, a wire, a slab or a crystal. Name the fields that you set.
struct [[gnu::abi_tag("layout2")]] AtomicStructure {
  std::vector<Atom> atoms;              ///< At least one.
  std::optional<Vector3> cell = {};     ///< The sides of a periodic cell along x, y and z.
  std::optional<Lattice> lattice = {};  ///< Any other cell. A molecule has neither.
  std::optional<double> charge = {};    ///< In units of the proton's, if the file gives one.
  std::optional<double> spin = {};      ///< The electrons of spin up less those of spin down, likewise.
  std::vector<double> moments = {};     ///< Of each atom, to start from; or none.
};

/// Reads XYZ, extended XYZ, POSCAR, CIF or PDB. Throws InputError with the file, the line and the rule.
AtomicStructure read_structure(const std::filesystem::path& path);

/// Norm-conserving pseudopotentials by atomic number.
using Pseudopotentials = std::map<int, std::shared_ptr<const detail::Pseudopotential>>;

/// Rholet's own, for each element of the structure. Throws InputError for one that has none.
Pseudopotentials built_in_pseudopotentials(const AtomicStructure& structure, Functional functional);

/// Reads a file for each element of the structure, such as O.psp8, O.upf or O.gth. The functional picks the entry of a
/// whole library of CP2K. Throws InputError.
Pseudopotentials read_pseudopotentials(const std::filesystem::path& folder, const AtomicStructure& structure,
                                       Functional functional = Functional::lda);

/// The problem with the atoms' non-local projectors. It needs three axes and atomic units, and `origin` is the place of
/// its first sample. Its potential must already hold the local part of the same pseudopotentials, so every element
/// needs one here. Throws InputError.
GridProblem with_projectors(GridProblem problem, const Vector3& origin, const AtomicStructure& structure,
                            const Pseudopotentials& pseudopotentials = {});

}  // namespace rholet
#pragma GCC visibility pop

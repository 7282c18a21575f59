// Structures in.
#pragma once

#include "base/files/input.hpp"
#include "dft/atoms/structure.hpp"

namespace rholet::detail {

/// For commands that take matrices too.
bool is_named_as_structure(const std::filesystem::path& path);
/// Tells the format by the content.
AtomicStructure parse_structure(Input text);

AtomicStructure parse_xyz(const Input& text);
/// By a title, a scale and three vectors, with which a LOCPOT starts too.
bool is_poscar(const Input& text);
AtomicStructure parse_poscar(const Input& text);

/// In Angstrom. The vectors have been scaled.
struct VaspCell {
  std::array<Vector3, 3> vectors;
  Vector3 scale;
};
/// The first five lines of a file that is_poscar().
VaspCell take_vasp_cell(const Input& text, std::string_view& rest);

/// The element of a symbol, which may go on with a label, as in H12 or Fe_pv.
int read_symbol(const Input& text, std::string_view word);

}  // namespace rholet::detail

// Tells the format of a structure.
#include <algorithm>
#include "base/files/output.hpp"
#include "dft/atoms/elements.hpp"
#include "io/atoms/gemmi_files.hpp"
#include "io/atoms/structure_formats.hpp"

namespace rholet {
namespace detail {
namespace {

bool has_line_that_starts(std::string_view text, std::initializer_list<std::string_view> starts) {
  while (!text.empty()) {
    std::string_view line = take_line(text);
    const std::string_view word = take_word(line);
    if (std::ranges::any_of(starts, [word](std::string_view start) { return word.starts_with(start); })) return true;
  }
  return false;
}

AtomicStructure parse_with(ListedAtoms (*list)(std::string_view), const Input& text) {
  const auto fail_with = [&text](std::string cause) {
    std::ranges::replace_if(
        cause, [](unsigned char c) { return c < ' ' || c > '~'; }, '?');  // it quotes the file
    text.fail(cause);
  };
  ListedAtoms listed;
  try {
    listed = list(text.bytes());
  } catch (const std::runtime_error& error) {
    fail_with(error.what());
  } catch (const std::logic_error& error) {
    fail_with(error.what());
  }
  const auto in_bohr = [](const Vector3& x) {
    return Vector3{bohr_per_angstrom * x[0], bohr_per_angstrom * x[1], bohr_per_angstrom * x[2]};
  };
  AtomicStructure structure{.atoms = {}, .charge = listed.charge};
  for (const auto& [number, position] : listed.atoms) structure.atoms.push_back({number, in_bohr(position)});
  if (const auto& v = listed.lattice) set_lattice(structure, {{in_bohr((*v)[0]), in_bohr((*v)[1]), in_bohr((*v)[2])}});
  return structure;
}

}  // namespace

bool is_named_as_structure(const std::filesystem::path& path) {
  constexpr std::array extensions = {".xyz", ".extxyz", ".cif", ".pdb", ".ent", ".vasp", ".poscar"};
  const std::string name = path.filename().string();
  return std::ranges::count(extensions, format_extension(path)) > 0 || name.starts_with("POSCAR") ||
         name.starts_with("CONTCAR");
}

AtomicStructure parse_structure(Input text) {
  text.decode_text();
  if (is_poscar(text)) return parse_poscar(text);
  std::string_view rest = text.bytes();
  const bool starts_with_count = parse_real(take_word(rest)).has_value();
  if (!starts_with_count && has_line_that_starts(text.bytes(), {"data_", "DATA_"}))
    return parse_with(atoms_of_cif, text);
  if (!starts_with_count && has_line_that_starts(text.bytes(), {"ATOM", "HETATM"}))
    return parse_with(atoms_of_pdb, text);
  return parse_xyz(text);
}

}  // namespace detail

AtomicStructure read_structure(const std::filesystem::path& path) {
  return detail::parse_structure(detail::Input(path));
}

}  // namespace rholet

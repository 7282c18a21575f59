// VASP's POSCAR and CONTCAR.
#include <fmt/format.h>

#include "dft/atoms/cell.hpp"
#include "dft/atoms/elements.hpp"
#include "io/atoms/structure_formats.hpp"

namespace rholet::detail {
namespace {

/// VASP takes whatever follows its numbers as a comment.
std::vector<std::string_view> leading_numbers(std::string_view line) {
  auto words = words_of(line.substr(0, line.find_first_of("!#")));
  words.erase(std::ranges::find_if(words, [](std::string_view word) { return !parse_real(word); }), words.end());
  return words;
}

Point take_point(const Input& text, std::string_view& rest) {
  if (rest.empty()) text.fail("the file ends before its last atom");
  const std::string_view line = take_line(rest);
  const auto words = leading_numbers(line);
  if (words.size() < 3) text.fail_at(line, "this line needs three coordinates");
  return {text.real(words[0]), text.real(words[1]), text.real(words[2])};
}

}  // namespace

bool is_poscar(const Input& text) {
  std::string_view rest = text.bytes().substr(0, 2000);
  take_line(rest);
  const std::size_t scales = leading_numbers(take_line(rest)).size();
  const auto has_vector = [&rest] { return leading_numbers(take_line(rest)).size() == 3; };
  return (scales == 1 || scales == 3) && has_vector() && has_vector() && has_vector();
}

VaspCell take_vasp_cell(const Input& text, std::string_view& rest) {
  take_line(rest);
  const auto scales = leading_numbers(take_line(rest));
  Cell cell;
  Point scale;
  for (int a = 0; a < 3; ++a) {
    cell.vectors.col(a) = take_point(text, rest);
    scale[a] = text.real(scales.at(a % scales.size()));
  }
  if (scale[0] < 0) scale.setConstant(std::cbrt(-scale[0] / cell.volume()));  // it is the volume
  const Tensor vectors = scale.asDiagonal() * cell.vectors;
  return {{vector_of(vectors.col(0)), vector_of(vectors.col(1)), vector_of(vectors.col(2))}, vector_of(scale)};
}

AtomicStructure parse_poscar(const Input& text) {
  std::string_view rest = text.bytes();
  std::string_view symbols = rest.substr(0, rest.find('\n'));  // VASP 4 has them in the title, if anywhere
  const auto [vectors, scale] = take_vasp_cell(text, rest);
  std::string_view line = take_line(rest);
  if (leading_numbers(line).empty()) symbols = std::exchange(line, take_line(rest));
  const auto counts = leading_numbers(line);
  const auto names = words_of(symbols.substr(0, symbols.find_first_of("!#")));
  if (counts.empty()) text.fail_at(line, "this line needs the number of atoms of each element");
  if (names.size() != counts.size())
    text.fail_at(line, "the elements are not named; put a symbol for each of these counts on the line before");
  const auto take_letter = [&rest] {
    std::string_view words = take_line(rest);
    return lower_case(take_word(words).substr(0, 1));
  };
  std::string kind = take_letter();
  if (kind == "s") kind = take_letter();  // selective dynamics
  Tensor axes = point_of(scale).asDiagonal();
  Lattice lattice;
  for (int a = 0; a < 3; ++a) {
    if (kind != "c" && kind != "k") axes.col(a) = point_of(vectors[a]);
    lattice.vectors[a] = vector_of(bohr_per_angstrom * point_of(vectors[a]));
  }
  AtomicStructure structure;
  for (std::size_t k = 0; k < counts.size(); ++k) {
    const int number = read_symbol(text, names[k]);
    for (Index left = text.integer(counts[k], "the number of atoms"); left > 0; --left)
      structure.atoms.push_back({number, vector_of(bohr_per_angstrom * axes * take_point(text, rest))});
  }
  if (structure.atoms.empty()) text.fail_at(line, "the structure has no atoms");
  if (rest.find("configuration=") != std::string_view::npos) text.fail("this is a trajectory; keep one frame of it");
  set_lattice(structure, lattice);
  return structure;
}

}  // namespace rholet::detail

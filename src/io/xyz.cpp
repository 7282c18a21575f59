// XYZ, and the extended XYZ that ASE writes.
#include <fmt/format.h>

#include <algorithm>

#include "atoms/elements.hpp"
#include "io/atom_files.hpp"

namespace rholet {
namespace detail {
namespace {

/// The value after `key=` in the title, whatever its case and its quotes.
std::optional<std::string_view> title_value(std::string_view title, std::string_view key) {
  const std::string lower = lower_case(title);
  for (std::size_t at = lower.find(key); at != std::string::npos; at = lower.find(key, at + 1)) {
    const std::size_t equals = lower.find_first_not_of(" \t", at + key.size());
    if ((at > 0 && lower[at - 1] > ' ') || equals == std::string::npos || lower[equals] != '=') continue;
    std::string_view rest = title.substr(std::min(lower.find_first_not_of(" \t", equals + 1), title.size()));
    const std::size_t kind = rest.empty() ? std::string_view::npos : std::string_view("\"'{[").find(rest[0]);
    if (kind == std::string_view::npos) return take_word(rest);
    return rest.substr(1, rest.find(rest.starts_with("[[") ? "]]" : std::string_view("\"'}]").substr(kind, 1), 1) - 1);
  }
  return {};
}

std::vector<std::string_view> split_at(std::string_view text, std::string_view separators) {
  std::vector<std::string_view> parts;
  for (std::size_t first = 0; (first = text.find_first_not_of(separators, first)) != std::string_view::npos;)
    first += parts.emplace_back(text.substr(first, text.find_first_of(separators, first) - first)).size();
  return parts;
}

constexpr std::string_view between_numbers = " \t,[]";

std::optional<Vector3> read_cell(const Input& text, std::string_view title) {
  const auto lattice = title_value(title, "lattice");
  std::size_t periodic = lattice ? 3 : 0;
  if (const auto pbc = title_value(title, "pbc")) {
    const auto flags = split_at(*pbc, between_numbers);
    periodic = std::ranges::count_if(
        flags, [](std::string_view flag) { return flag[0] == 'T' || flag[0] == 't' || flag[0] == '1'; });
    if (flags.size() == 1) periodic *= 3;
  }
  if (periodic == 0) return {};
  if (periodic != 3)
    text.fail_at(
        title,
        "the structure is periodic along some axes only; make it so along all, with vacuum in the cell, or along none");
  const auto words = split_at(lattice.value_or(""), between_numbers);
  if (words.size() != 9) text.fail_at(title, "a periodic structure needs Lattice=\"...\" with nine numbers");
  Vector3 sides{};
  for (int a = 0; a < 3; ++a) sides[a] = std::abs(text.real(words[std::size_t{4} * a])) * bohr_per_angstrom;
  for (int k = 0; k < 9; ++k) {
    constexpr double printing = 1e-6;
    if (k % 4 != 0 && std::abs(text.real(words[k])) > printing * sides[k / 3]) {
      text.fail_at(
          title,
          "the cell is skewed or turned; its three vectors must be orthogonal and lie along x, y and z, so use an "
          "orthogonal supercell");
    }
  }
  return sides;
}

/// The columns of the element and of x.
std::pair<std::size_t, std::size_t> read_columns(const Input& text, std::string_view title) {
  const auto properties = title_value(title, "properties");
  const auto fields = split_at(properties.value_or(""), ":");
  if (fields.size() < 3) return {0, 1};
  std::optional<std::size_t> element;
  std::optional<std::size_t> position;
  for (std::size_t k = 0, column = 0; k + 2 < fields.size(); k += 3) {
    const std::string name = lower_case(fields[k]);
    if (name == "species" || (name == "z" && !element)) element = column;
    if (name == "pos") position = column;
    column += std::clamp<Index>(text.integer(fields[k + 2], "the width of a property"), 0, std::ssize(text.bytes()));
  }
  if (!element || !position) text.fail_at(title, "the Properties must name the columns species and pos");
  return {*element, *position};
}

/// A symbol, a symbol with a label as in H12, or an atomic number.
int read_element(const Input& text, std::string_view word) {
  if (const auto number = parse_real(word);
      number && *number >= 1 && *number <= last_element && *number == std::floor(*number))
    return static_cast<int>(*number);
  const std::string_view symbol = word.substr(0, word.find_first_of("0123456789_"));
  const auto number = symbol == "D" || symbol == "T" ? 1 : element_number(symbol);
  if (!number) text.fail_at(word, fmt::format("{} is not an element", excerpt(word)));
  return *number;
}

}  // namespace

AtomicStructure parse_structure(Input text) {
  text.decode_text();
  std::string_view rest = text.bytes();
  const std::string_view first = take_word(rest);
  if (first.starts_with("%%"))
    text.fail_at(first, "this is a matrix, and not a structure; `scf` needs a structure, a potential or a model");
  const Index count = text.integer(first, "the number of atoms, with which an XYZ file starts,");
  if (count < 1) text.fail_at(first, "the structure has no atoms");
  take_line(rest);
  const std::string_view title = take_line(rest);
  AtomicStructure structure{{}, read_cell(text, title)};
  const auto [element, position] = read_columns(text, title);
  while (std::ssize(structure.atoms) < count) {
    if (rest.empty())
      text.fail(fmt::format("the file declares {} atoms, but ends after {}; its second line is a title", count,
                            structure.atoms.size()));
    const std::string_view line = take_line(rest);
    const auto words = words_of(line);
    if (words.empty()) continue;
    if (words.size() <= std::max(element, position + 2))
      text.fail_at(line, "an atom needs an element and three coordinates");
    Atom& atom = structure.atoms.emplace_back(Atom{read_element(text, words[element])});
    for (int a = 0; a < 3; ++a) atom.position[a] = text.real(words[position + a]) * bohr_per_angstrom;
  }
  if (const std::string_view more = take_word(rest); !more.empty())
    text.fail_at(
        more, fmt::format("the file goes on after its {} atoms; correct that count, or keep one frame of a trajectory",
                          count));
  return structure;
}

}  // namespace detail

AtomicStructure read_structure(const std::filesystem::path& path) {
  return detail::parse_structure(detail::Input(path));
}

}  // namespace rholet

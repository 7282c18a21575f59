// XYZ, extended XYZ, and the XYZ of QM9.
#include <fmt/format.h>

#include "dft/atoms/cell.hpp"
#include "dft/atoms/elements.hpp"
#include "io/atoms/structure_formats.hpp"
#include "io/atoms/xyz_title.hpp"

namespace rholet::detail {
namespace {

std::vector<std::string_view> split_at(std::string_view text, std::string_view separators) {
  std::vector<std::string_view> parts;
  for (std::size_t first = 0; (first = text.find_first_not_of(separators, first)) != std::string_view::npos;)
    first += parts.emplace_back(text.substr(first, text.find_first_of(separators, first) - first)).size();
  return parts;
}

constexpr std::string_view between_numbers = " \t,;[]";

/// Mathematica writes 1.2e-6 as 1.2*^-6, and so does QM9.
double read_number(const Input& text, std::string_view word) {
  const std::size_t mark = word.find("*^");
  if (mark == std::string_view::npos) return text.real(word);
  return text.real(word.substr(0, mark)) * std::pow(10, text.real(word.substr(mark + 2)));
}

class XyzReader {
 public:
  XyzReader(const Input& text, std::string_view title) : text_(text), title_(title), values_(title_values(title)) {
    if (title.find("CELL(") != std::string_view::npos || title.find("CELL{") != std::string_view::npos)
      text.fail_at(title,
                   "this is i-PI's form, with a cell and units of its own; save it as extended XYZ, in Angstrom");
    if (title.find("sisl") != std::string_view::npos && !values_.contains("lattice") && values_.contains("cell"))
      text.fail_at(title, "this is sisl's older form, with a cell of its own; save it as extended XYZ");
    read_columns();
    read_cell();
    structure_.charge = number_of({"charge", "total_charge"});
    if (const auto multiplicity = number_of({"spin", "multiplicity", "spin_multiplicity", "mult"})) {
      if (*multiplicity < 1 && *multiplicity != 0)
        text.fail_at(title, fmt::format("the spin is {}; in a title it is the multiplicity 2S + 1", *multiplicity));
      structure_.spin = std::max(0.0, *multiplicity - 1);
    }
  }

  void read_atom(std::string_view line) {
    const auto words = words_of(line);
    if (words.empty()) return;
    if (words.size() <= std::max({element_, position_ + 2, moment_.value_or(0), charge_.value_or(0)}))
      text_.fail_at(line, fmt::format("an atom needs an element and three coordinates{}",
                                      moment_ || charge_ ? ", and the columns that the title names" : ""));
    Atom& atom = structure_.atoms.emplace_back(Atom{read_element(words[element_])});
    for (int a = 0; a < 3; ++a) atom.position[a] = read_number(text_, words[position_ + a]) * bohr_per_angstrom;
    if (moment_) structure_.moments.push_back(text_.real(words[*moment_]));
    if (charge_) charges_ += text_.real(words[*charge_]);
  }

  [[nodiscard]] Index count() const { return std::ssize(structure_.atoms); }
  [[nodiscard]] AtomicStructure structure() && {
    if (charge_ && !structure_.charge) structure_.charge = total_charge(charges_);
    return std::move(structure_);
  }

 private:
  [[nodiscard]] std::vector<std::string_view> parts_of(const std::string& key, std::string_view separators) const {
    return values_.contains(key) ? split_at(values_.at(key), separators) : std::vector<std::string_view>();
  }

  [[nodiscard]] std::optional<double> number_of(std::initializer_list<const char*> keys) const {
    for (const char* key : keys) {
      const auto parts = parts_of(key, between_numbers);
      if (parts.size() == 1 && parse_real(parts[0])) return text_.real(parts[0]);
      if (!parts.empty())
        text_.fail_at(title_, fmt::format("{} is {}; it must be a number", key, excerpt(values_.at(key))));
    }
    return {};
  }

  void read_cell() {
    const auto words = parts_of("lattice", between_numbers);
    const auto flags = parts_of("pbc", between_numbers);
    if (flags.size() > 3 || flags.size() == 2)
      text_.fail_at(title_, "pbc needs a T or an F for each of the three vectors");
    Lattice lattice;
    for (std::size_t a = 0; a < 3; ++a)
      lattice.periodic[a] =
          flags.empty() ? values_.contains("lattice") : flags[a % flags.size()].find_first_of("Tt1") == 0;
    if (!is_periodic(lattice)) return;
    if (words.size() != 9) text_.fail_at(title_, "a periodic structure needs Lattice=\"...\" with nine numbers");
    for (int k = 0; k < 9; ++k) lattice.vectors[k / 3][k % 3] = text_.real(words[k]) * bohr_per_angstrom;
    set_lattice(structure_, lattice);
  }

  void read_columns() {
    const auto fields = parts_of("properties", ":");
    has_type_numbers_ = title_.find("Atoms. Timestep") != std::string_view::npos;
    if (fields.size() < 3) return;
    std::map<std::string, std::pair<std::size_t, Index>> columns;  // the first, and the width
    for (std::size_t k = 0, column = 0; k + 2 < fields.size(); k += 3) {
      const Index width =
          std::clamp<Index>(text_.integer(fields[k + 2], "the width of a property"), 0, std::ssize(text_.bytes()));
      columns[lower_case(fields[k])] = {std::exchange(column, column + width), width};
    }
    const auto first_of = [&](std::initializer_list<const char*> names, Index width) -> std::optional<std::size_t> {
      for (const char* name : names) {
        if (!columns.contains(name)) continue;
        if (columns[name].second != width)
          text_.fail_at(title_, fmt::format("{} has {} columns; it must have {}", name, columns[name].second, width));
        return columns[name].first;
      }
      return {};
    };
    const auto element = first_of({"z", "species"}, 1);
    const auto position = first_of({"pos"}, 3);
    if (!element || !position)
      text_.fail_at(title_, "the Properties must name the columns species and pos; type numbers name no element");
    std::tie(element_, position_) = std::tie(*element, *position);
    has_type_numbers_ = !columns.contains("z");
    moment_ = first_of({"initial_magmoms", "magmoms"}, 1);
    charge_ = first_of({"initial_charges"}, 1);
  }

  /// A symbol, a symbol with a label as in H12, or an atomic number.
  [[nodiscard]] int read_element(std::string_view word) const {
    if (const auto number = parse_real(word)) {
      if (has_type_numbers_)
        text_.fail_at(word,
                      "the atoms have type numbers, and no elements; in LAMMPS, name them with dump_modify element");
      if (*number >= 1 && *number <= last_element && *number == std::floor(*number)) return static_cast<int>(*number);
    }
    return read_symbol(text_, word);
  }

  const Input& text_;
  std::string_view title_;
  TitleValues values_;
  std::size_t element_ = 0, position_ = 1;  // the columns
  std::optional<std::size_t> moment_, charge_;
  bool has_type_numbers_ = false;
  double charges_ = 0;
  AtomicStructure structure_;
};

}  // namespace

int read_symbol(const Input& text, std::string_view word) {
  const std::string_view symbol = word.substr(0, word.find_first_of("0123456789_/"));
  const auto number = symbol == "D" || symbol == "T" ? 1 : element_number(symbol);
  if (!number) text.fail_at(word, fmt::format("{} is not an element", excerpt(word)));
  return *number;
}

AtomicStructure parse_xyz(const Input& text) {
  std::string_view rest = text.bytes();
  const std::string_view first = take_word(rest);
  if (first.starts_with("%%"))
    text.fail_at(first, "this is a matrix, and not a structure; `scf` needs a structure, a potential or a model");
  const Index count = text.integer(first, "the number of atoms, with which an XYZ file starts,");
  if (count < 1) text.fail_at(first, "the structure has no atoms");
  take_line(rest);
  const std::string_view title = take_line(rest);
  XyzReader reader(text, title);
  while (reader.count() < count) {
    if (rest.empty())
      text.fail(fmt::format("the file declares {} atoms, but ends after {}; its second line is a title", count,
                            reader.count()));
    reader.read_atom(take_line(rest));
  }
  // QM9 ends with the frequencies, the SMILES and the InChI.
  for (int line = 0; line < 3 && title.starts_with("gdb"); ++line) take_line(rest);
  if (const std::string_view more = take_word(rest); !more.empty())
    text.fail_at(
        more, fmt::format("the file goes on after its {} atoms; correct that count, or keep one frame of a trajectory",
                          count));
  return std::move(reader).structure();
}

}  // namespace rholet::detail

// ABACUS's sparse H(R) and S(R), after its write_HS_R.cpp and output_hcontainer.cpp. Energies are in Rydberg.
#include "io/companions.hpp"
#include "io/crystals/readers.hpp"
#include "io/word_reader.hpp"

namespace rholet::detail {
namespace {

constexpr std::string_view new_title = "--- Ionic Step";

void skip_past_colon(WordReader& reader) {
  while (!reader.word().ends_with("):")) continue;
}

/// The lattice has a name, a constant and three vectors. The atoms follow, up to the first line of four integers.
void read_structure(WordReader& reader, Crystal& crystal) {
  const auto starts_a_block = [](std::string_view line) {
    return words_of(line).size() == 4 && line.find_first_not_of(" \t-0123456789") == std::string_view::npos;
  };
  reader.word();
  const double constant = reader.real();
  for (KPoint& vector : crystal.lattice.emplace()) {
    for (double& part : vector) part = constant * reader.real();
  }
  for (std::string_view word; word != "Direct" && word != "Cartesian";) word = reader.word();
  for (std::string_view rest = reader.rest(); !rest.empty() && !starts_a_block(take_line(rest));) reader.line();
}

CellBlock read_block(WordReader& reader, CrystalFile& file) {
  const Crystal& crystal = file.crystal;
  CellBlock block{reader.cell()};
  const Index count = reader.integer("the count of entries", 0, max_size);
  // An empty block has no arrays, unless their titles follow.
  if (std::string_view rest = reader.rest(); count == 0 && take_word(rest) != "#") return block;
  reader.expect(2 * as_real(count) + as_real(crystal.size) + 1);
  if (std::string_view rest = reader.rest().substr(0, 200);
      count > 0 && rest.find('(') < rest.find_first_of("0123456789"))
    file.is_complex_in_file = true;
  for (Index k = 0; k < count; ++k) block.values.push_back(reader.number());
  for (Index k = 0; k < count; ++k)
    block.columns.push_back(static_cast<std::int32_t>(reader.integer("a column", 0, crystal.size - 1)));
  reader.integer("the start of the first row", 0, 0);
  for (std::int32_t row = 0; row < crystal.size; ++row)
    block.rows.resize(
        reader.integer("the end of a row", row + 1 < crystal.size ? std::ssize(block.rows) : count, count), row);
  return block;
}

}  // namespace

bool is_abacus(const Input& text) {
  const std::string_view head = text.bytes().substr(0, 1000);
  std::string_view rest = head;
  return take_word(rest) == "STEP:" || head.find("Matrix Dimension of") != std::string_view::npos ||
         head.substr(0, 100).find(new_title) != std::string_view::npos;
}

CrystalFile parse_abacus(const Input& text) {
  WordReader reader(text, "ABACUS");
  CrystalFile file{{}, true};
  Crystal& crystal = file.crystal;
  const bool is_new = text.bytes().substr(0, 100).find(new_title) != std::string_view::npos;
  if (is_new) {
    while (reader.line().find(new_title) == std::string_view::npos) continue;
    const Index spins = reader.integer("the number of spins", 1, 4);
    const Index spin = reader.integer("the spin", 1, 4) - 1;
    if (spins == 2) file.spin = spin;
    crystal.has_spinors = spins == 4;
  }
  crystal.lacks_a_spin = is_new ? file.spin.has_value() : is_one_of_two_spins(text.name());
  if (!is_new) skip_past_colon(reader);
  crystal.size = reader.integer("the number of functions", 1, max_size);
  if (!is_new) skip_past_colon(reader);
  const Index cells = reader.integer("the number of cells", 1, max_size);
  if (is_new) read_structure(reader, crystal);
  PeriodicMatrix& blocks = crystal.hamiltonians.emplace_back();
  // Some versions leave empty blocks out, and still count them. A file that is cut between two is then not Hermitian.
  const auto starts_a_step = [&reader] {
    std::string_view rest = reader.rest();
    const std::string_view word = take_word(rest);
    return word == "STEP:" || word == "---";
  };
  while (std::ssize(blocks) < cells && !(is_new && !blocks.empty() && (reader.is_at_end() || starts_a_step())))
    blocks.push_back(read_block(reader, file));
  if (starts_a_step())
    text.fail(
        "this file of ABACUS holds several ionic steps; keep one, or have each written alone with out_app_flag 0");
  reader.expect(0);
  reader.expect_end();
  if (crystal.size > std::ssize(text.bytes())) reader.fail_cut_short();
  // Only a run at Gamma alone lists one cell. Any other lists the empty ones too.
  crystal.is_folded = cells == 1;
  return file;
}

}  // namespace rholet::detail

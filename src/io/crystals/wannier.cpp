// Wannier90's _hr.dat, _tb.dat and _wsvec.dat, after its hamiltonian.F90 and ws_distance.F90. Energies are in eV.
#include <fmt/format.h>

#include "io/companions.hpp"
#include "io/crystals/readers.hpp"
#include "io/word_reader.hpp"

namespace rholet::detail {
namespace {

enum class WannierFile { none, hr, tb };

/// After a free line come two counts, and in a _tb.dat the lattice before them.
WannierFile wannier_kind(const Input& text) {
  std::string_view rest = text.bytes().substr(0, 2000);
  if (take_line(rest).find("%%MatrixMarket") != std::string_view::npos) return WannierFile::none;
  std::string counts;
  while (counts.size() < 5 && !rest.empty()) {
    const auto words = words_of(take_line(rest));
    if (words.empty()) continue;
    const bool is_numeric =
        std::ranges::all_of(words, [](std::string_view word) { return parse_real(word).has_value(); });
    const bool is_count = words.size() == 1 && words[0].find_first_not_of("0123456789") == std::string_view::npos;
    counts += is_count ? '1' : (is_numeric && words.size() == 3 ? '3' : '?');
  }
  return counts.starts_with("11") ? WannierFile::hr : (counts == "33311" ? WannierFile::tb : WannierFile::none);
}

/// Newer versions can put the shifts into the Hamiltonian themselves, and say so in the first line.
bool has_shifts_applied(const Input& wsvec) {
  std::string_view rest = wsvec.bytes();
  std::string title = lower_case(take_line(rest));
  std::erase_if(title, [](char c) { return c == ' ' || c == '.'; });
  return title.find("write_ndegen_applied=t") != std::string::npos;
}

}  // namespace

bool is_wannier(const Input& text) { return wannier_kind(text) != WannierFile::none; }

PeriodicMatrix on_nearest_images(const PeriodicMatrix& matrix, Index size, const Input& wsvec) {
  std::map<std::tuple<Cells, Index, Index>, Complex> entries;
  for_each_entry(matrix, [&](const Cells& cell, Index row, Index column, Complex value) {
    entries[{cell, row, column}] += value;
  });
  WordReader reader(wsvec, "Wannier90");
  BlockCollector blocks;
  while (!entries.empty()) {
    const std::string_view where = reader.rest();
    const Cells cell = reader.cell();
    const Index row = reader.integer("a row", 1, size) - 1;
    const Index column = reader.integer("a column", 1, size) - 1;
    const auto entry = entries.extract({cell, row, column});
    if (!entry)
      wsvec.fail_at(where,
                    "this file of Wannier90 lists an entry that its Hamiltonian lacks; they are of different runs");
    const Index images = reader.integer("the count of images", 1, max_size);
    for (Index k = 0; k < images; ++k) {
      const Cells shift = reader.cell();
      blocks.add({cell[0] + shift[0], cell[1] + shift[1], cell[2] + shift[2]}, row, column,
                 entry.mapped() / as_real(images));
    }
  }
  reader.expect_end();
  return blocks.take();
}

CrystalFile parse_wannier(const Input& text) {
  const bool has_positions = wannier_kind(text) == WannierFile::tb;
  WordReader reader(text, "Wannier90");
  reader.line();
  Crystal crystal;
  if (has_positions) crystal.lattice = {reader.vector(), reader.vector(), reader.vector()};
  const Index size = crystal.size = reader.integer("the number of functions", 1, max_size);
  const Index cells = reader.integer("the number of cells", 1, max_size);
  reader.expect(4 * as_real(cells) * square(as_real(size)));
  std::vector<Index> degeneracies(cells);
  for (Index& degeneracy : degeneracies) degeneracy = reader.integer("a degeneracy", 1, max_size);
  BlockCollector blocks;
  for (const Index degeneracy : degeneracies) {
    Cells cell{};
    for (Index k = 0; k < size * size; ++k) {
      if (k == 0 || !has_positions) cell = reader.cell();
      const Index row = reader.integer("a row", 1, size) - 1;
      const Index column = reader.integer("a column", 1, size) - 1;
      blocks.add(cell, row, column, Complex{reader.real(), reader.real()} / as_real(degeneracy));
    }
  }
  if (!has_positions) reader.expect_end();
  PeriodicMatrix& hamiltonian = crystal.hamiltonians.emplace_back(blocks.take());
  crystal.note = "no _wsvec.dat lies beside the file, so each entry stays in the cell that is listed";
  if (const auto path = wsvec_beside(text.name())) {
    Input wsvec(*path);
    wsvec.decode_text();
    const bool is_applied = has_shifts_applied(wsvec);
    if (!is_applied) hamiltonian = on_nearest_images(hamiltonian, size, wsvec);
    crystal.note =
        path->filename().string() + (is_applied ? " was skipped, as its shifts are already applied" : " was used");
  }
  return {std::move(crystal)};
}

}  // namespace rholet::detail

// DFTB+'s hamreal1.dat and overreal.dat, after writeSparse in its formatout.F90. Energies are in hartree.
#include "io/companions.hpp"
#include "io/crystals/readers.hpp"
#include "io/word_reader.hpp"

namespace rholet::detail {
namespace {

Crystal blocks_as_written(const Input& text) {
  WordReader reader(text, "DFTB+");
  const Index atoms = reader.integer("the number of atoms", 1, max_size);
  std::vector<Index> neighbours;
  std::vector<Index> starts = {0};
  for (Index atom = 1; atom <= atoms; ++atom) {
    reader.integer("the number of an atom", atom, atom);
    neighbours.push_back(reader.integer("the count of blocks", 1, max_size));
    starts.push_back(starts.back() + reader.integer("the count of orbitals", 1, max_size - starts.back()));
  }
  BlockCollector blocks;
  for (Index atom = 0; atom < atoms; ++atom) {
    for (Index neighbour = 0; neighbour < neighbours[atom]; ++neighbour) {
      reader.integer("the atom of a block", atom + 1, atom + 1);
      reader.integer("the number of a neighbour", neighbour, neighbour);
      const Index other = reader.integer("the atom of a neighbour", 1, atoms) - 1;
      const Cells cell = reader.cell();
      for (Index i = starts[atom]; i < starts[atom + 1]; ++i) {
        for (Index j = starts[other]; j < starts[other + 1]; ++j) {
          // A pair of two atoms comes once, and an atom's own images at both R and -R. Of an atom's own block, DFTB+
          // itself uses this triangle alone.
          const double value = reader.real();
          if (neighbour > 0 || j >= i) blocks.add(cell, i, j, value);
          if (neighbour > 0 ? other != atom : j > i) blocks.add(opposite(cell), j, i, value);
        }
      }
    }
  }
  reader.expect_end();
  return {starts.back(), {blocks.take()}};
}

double norm_of_blocks(const Crystal& crystal) {
  double squares = 0;
  for_each_entry(crystal.hamiltonians[0],
                 [&squares](const Cells&, Index, Index, Complex value) { squares += std::norm(value); });
  return std::sqrt(squares);
}

}  // namespace

bool is_dftb_sparse(const Input& text) {
  std::string_view rest = text.bytes().substr(0, 100);
  return take_word(rest) == "#" && take_word(rest) == "NATOM";
}

CrystalFile parse_dftb_sparse(const Input& text) {
  CrystalFile file{blocks_as_written(text), true};
  const double factor = dftb_spin_factor(text, norm_of_blocks(file.crystal),
                                         [](const Input& other) { return norm_of_blocks(blocks_as_written(other)); });
  scale_blocks(file.crystal.hamiltonians[0], factor);
  file.crystal.lacks_a_spin = factor != 1;
  file.holds_half_with_spin = true;
  return file;
}

}  // namespace rholet::detail

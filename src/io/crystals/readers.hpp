// The files in which other codes keep the blocks of a crystal.
#pragma once

#include "base/files/input.hpp"
#include "base/files/output.hpp"
#include "solver/crystal/blocks.hpp"

namespace rholet::detail {

/// A file of an overlap has it in the place of the Hamiltonian.
struct CrystalFile {
  Crystal crystal;
  bool needs_overlap = false;           // from another file
  std::vector<Index> atom_starts = {};  // with the size at the end, if the file has atoms
  std::optional<Index> spin = {};       // from 0, if the file says which of two it holds
  bool is_complex_in_file = false;      // which for ABACUS's overlap means spinors
  bool holds_half_with_spin = false;    // as DFTB+'s does; it has been doubled if the crystal lacks a spin
};

struct CrystalFormat {
  std::string_view code;
  bool is_text;
  bool (*recognises)(const Input&);
  CrystalFile (*parse)(const Input&);
};

/// Null for any other content. Text must have been decoded.
const CrystalFormat* crystal_format(const Input& input, bool is_text);
CrystalFile parse_crystal(Input input);

/// A crystal was given where one matrix is read.
class HoldsCrystal : public InputError {
 public:
  HoldsCrystal(const Input& input, const CrystalFormat& format);
};

bool is_siesta(const Input& input);
CrystalFile parse_siesta(const Input& input);
bool is_hdf5(const Input& input);
CrystalFile parse_deeph(const Input& input);
bool is_block_archive(const Input& input);
CrystalFile parse_block_archive(const Input& input);
bool is_abacus(const Input& text);
CrystalFile parse_abacus(const Input& text);
bool is_wannier(const Input& text);
CrystalFile parse_wannier(const Input& text);
bool is_dftb_sparse(const Input& text);
CrystalFile parse_dftb_sparse(const Input& text);

/// Shares each entry equally among the images that a _wsvec.dat lists for it.
PeriodicMatrix on_nearest_images(const PeriodicMatrix& matrix, Index size, const Input& wsvec);

void write_block_archive(OutputFile& file, Index size, const std::vector<PeriodicMatrix>& spins);

}  // namespace rholet::detail

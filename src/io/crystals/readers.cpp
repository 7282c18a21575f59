#include "io/crystals/readers.hpp"

#include <fmt/format.h>

#include "base/core/thread_settings.hpp"

namespace rholet {
namespace detail {
namespace {

constexpr std::array<CrystalFormat, 6> crystal_formats = {{{"SIESTA", false, is_siesta, parse_siesta},
                                                           {"DeepH", false, is_hdf5, parse_deeph},
                                                           {"Rholet", false, is_block_archive, parse_block_archive},
                                                           {"ABACUS", true, is_abacus, parse_abacus},
                                                           {"DFTB+", true, is_dftb_sparse, parse_dftb_sparse},
                                                           {"Wannier90", true, is_wannier, parse_wannier}}};

/// DeepH keeps the overlap of one spin beside a Hamiltonian in which each atom has its functions of spin up first.
PeriodicMatrix for_both_spins(const CrystalFile& overlap) {
  const std::vector<Index>& starts = overlap.atom_starts;
  const auto place = [&starts](Index index, int spin) {
    return index + *(std::ranges::upper_bound(starts, index) - 1 + spin);
  };
  BlockCollector blocks;
  for_each_entry(overlap.crystal.hamiltonians[0], [&](const Cells& cell, Index row, Index column, Complex value) {
    for (const int spin : {0, 1}) blocks.add(cell, place(row, spin), place(column, spin), value);
  });
  return blocks.take();
}

void add_overlap(Crystal& crystal, const std::filesystem::path& path) {
  CrystalFile file = parse_crystal(Input(path));
  if (!crystal.overlap.empty() || !file.crystal.overlap.empty() || file.crystal.hamiltonians.size() != 1)
    throw InputError(fmt::format("{}: a file of SIESTA carries its own overlap, so none goes with it", path.string()));
  if (crystal.is_folded != file.crystal.is_folded)
    throw InputError(fmt::format("{}: of the overlap and the Hamiltonian only one is folded to Gamma", path.string()));
  if (crystal.size == 2 * file.crystal.size && !file.atom_starts.empty()) {
    std::tie(crystal.overlap, crystal.has_spinors) = std::pair(for_both_spins(file), true);
  } else if (crystal.size == file.crystal.size) {
    crystal.overlap = std::move(file.crystal.hamiltonians[0]);
    crystal.has_spinors = crystal.has_spinors || file.is_complex_in_file;
  } else {
    throw InputError(fmt::format("{}: the overlap has {} functions in a cell, and the Hamiltonian {}", path.string(),
                                 file.crystal.size, crystal.size));
  }
}

/// Returns false unless the two are the collinear spins of one crystal.
bool add_second_spin(CrystalFile& first, CrystalFile second) {
  Crystal& crystal = first.crystal;
  if (second.crystal.size != crystal.size || crystal.has_spinors || (first.spin && first.spin == second.spin) ||
      crystal.hamiltonians.size() + second.crystal.hamiltonians.size() != 2)
    return false;
  for (CrystalFile* file : {&first, &second}) {  // under other names, only now is it clear that they have spin
    if (file->holds_half_with_spin && !file->crystal.lacks_a_spin) scale_blocks(file->crystal.hamiltonians[0], 2);
  }
  crystal.hamiltonians.push_back(std::move(second.crystal.hamiltonians[0]));
  if (first.spin == 1) std::swap(crystal.hamiltonians[0], crystal.hamiltonians[1]);
  crystal.lacks_a_spin = false;
  return true;
}

}  // namespace

const CrystalFormat* crystal_format(const Input& input, bool is_text) {
  const auto* found = std::ranges::find_if(crystal_formats, [&](const CrystalFormat& format) {
    return format.is_text == is_text && format.recognises(input);
  });
  return found != crystal_formats.end() ? found : nullptr;
}

CrystalFile parse_crystal(Input input) {
  const CrystalFormat* format = crystal_format(input, false);
  if (format == nullptr) {
    input.decode_text();
    format = crystal_format(input, true);
  }
  if (format == nullptr)
    input.fail(
        "the file does not hold the blocks of a crystal, as SIESTA, ABACUS, DeepH, Wannier90 or DFTB+ writes them");
  CrystalFile file = format->parse(input);
  try {
    check_crystal(file.crystal);
  } catch (const InputError& error) {
    input.fail(error.what());
  }
  return file;
}

HoldsCrystal::HoldsCrystal(const Input& input, const CrystalFormat& format)
    : InputError(
          fmt::format("{}: this file of {} holds the blocks of a crystal, and not one matrix; read it as a crystal, "
                      "together with files of its own kind, or give its k-points",
                      input.name(), format.code)) {}

}  // namespace detail

Crystal read_crystal(const std::vector<std::filesystem::path>& hamiltonians,
                     const std::optional<std::filesystem::path>& overlap) {
  const detail::ScopedSettings no_traps({detail::default_floating_point()});
  if (hamiltonians.empty() || hamiltonians.size() > 2)
    throw InputError(fmt::format("a crystal has one Hamiltonian, or one for each spin, and {} files were given",
                                 hamiltonians.size()));
  detail::CrystalFile file = detail::parse_crystal(detail::Input(hamiltonians[0]));
  Crystal& crystal = file.crystal;
  if (hamiltonians.size() == 2 && !detail::add_second_spin(file, detail::parse_crystal(detail::Input(hamiltonians[1]))))
    throw InputError(fmt::format("{} and {} are not the two collinear spins of one crystal", hamiltonians[0].string(),
                                 hamiltonians[1].string()));
  if (overlap) detail::add_overlap(crystal, *overlap);
  detail::check_crystal(crystal);
  if (file.needs_overlap && !overlap)
    throw InputError(fmt::format("{}: this code's basis is not orthonormal, so give the file of its overlap too",
                                 hamiltonians[0].string()));
  return std::move(crystal);
}

void write_blocks(const std::filesystem::path& path, Index size, const std::vector<PeriodicMatrix>& spins) {
  detail::check_crystal({size, spins});
  detail::OutputFile file(path);
  detail::write_block_archive(file, size, spins);
  file.commit();
}

}  // namespace rholet

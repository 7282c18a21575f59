// SIESTA's HSX and TSHS files, after its io_hsx.F90 and m_ts_io.F90. Energies are in Rydberg.
#include <fmt/format.h>

#include <cstring>

#include "io/crystals/readers.hpp"

namespace rholet::detail {
namespace {

/// The numbers of one Fortran record, in turn.
class FortranRecord {
 public:
  FortranRecord(const Input& input, std::string_view bytes) : input_(input), bytes_(bytes) {}

  template <class Value>
  Value take() {
    if (bytes_.size() < sizeof(Value)) input_.fail("a record of this file of SIESTA is too short for its counts");
    Value value{};
    std::memcpy(&value, bytes_.data(), sizeof(Value));
    bytes_.remove_prefix(sizeof(Value));
    return value;
  }
  Index integer(std::string_view what, Index least, Index most) {
    const Index value = take<std::int32_t>();
    if (value < least || value > most)
      input_.fail(fmt::format("{} is {} in this file of SIESTA; it must be from {} to {}", what, value, least, most));
    return value;
  }
  double real(bool is_double = true) {
    const double value = is_double ? take<double>() : take<float>();
    if (!std::isfinite(value)) input_.fail("a value in this file of SIESTA is not finite");
    return value;
  }
  [[nodiscard]] std::size_t size() const { return bytes_.size(); }

 private:
  const Input& input_;
  std::string_view bytes_;
};

/// The length of the record at the front, if both of its markers are there and agree.
std::optional<std::size_t> framed_length(std::string_view bytes) {
  std::uint32_t length = 0;
  if (bytes.size() >= 8) std::memcpy(&length, bytes.data(), 4);
  if (bytes.size() < 8 + std::size_t{length} || bytes.substr(0, 4) != bytes.substr(4 + std::size_t{length}, 4))
    return {};
  return length;
}

class SiestaReader {
 public:
  explicit SiestaReader(const Input& input) : input_(input), rest_(input.bytes()) {}

  Crystal read() {
    if (!framed_length(rest_)) input_.fail("this file of SIESTA is big-endian, and only little-endian ones are read");
    FortranRecord first = next();
    if (first.size() != 4)
      input_.fail(
          "this is an HSX or TSHS file of an old SIESTA, which lacks the cells' offsets; write it again with SIESTA 5, "
          "or as TSHS with SIESTA 4.1");
    const auto version = first.take<std::int32_t>();
    FortranRecord second = next();
    const bool is_hsx = second.size() == 4;
    if (version < 1 || version > (is_hsx ? 2 : 1))
      input_.fail(
          fmt::format("this file of SIESTA has version {}; HSX is read in versions 1 and 2, and TSHS in 1", version));
    is_hsx ? read_hsx(version, second.take<std::int32_t>() != 0) : read_tshs(second);
    return assembled();
  }

 private:
  FortranRecord next() {
    const auto length = framed_length(rest_);
    if (!length) input_.fail("this file of SIESTA is cut short or damaged");
    const FortranRecord record(input_, rest_.substr(4, *length));
    rest_.remove_prefix(*length + 8);
    return record;
  }

  void read_spins(FortranRecord& record) {
    parts_ = record.integer("the number of spin components", 1, 8);
    if ((parts_ & (parts_ - 1)) != 0)
      input_.fail(fmt::format("this file of SIESTA has {} spin components; 1, 2, 4 and 8 are read", parts_));
  }
  void read_cell_count(FortranRecord record) {
    for (int a = 0; a < 3; ++a) cells_ *= record.integer("the count of cells along an axis", 1, 1000);
  }
  void read_lattice(FortranRecord& record) {
    for (KPoint& vector : crystal_.lattice.emplace()) vector = {record.real(), record.real(), record.real()};
  }
  /// In the place of these sisl writes a Fermi level of zero, with one electron or none. Its mesh is then made up too.
  void read_filling(FortranRecord record) {
    const double fermi_level = record.real();
    const double electrons = record.real();
    is_of_a_run_ = electrons > 0 && (fermi_level != 0 || electrons != 1);
    if (is_of_a_run_) std::tie(crystal_.electrons, crystal_.temperature) = std::pair(electrons, record.real());
  }
  /// A supercell of k-points, and its displacement. Only a diagonal one without any is a mesh of ours.
  void read_mesh(FortranRecord record) {
    Cells mesh{};
    bool is_ours = true;
    for (int k = 0; k < 9; ++k) {
      const Index count = record.take<std::int32_t>();
      if (k % 4 == 0) mesh[k / 4] = count;
      is_ours = is_ours && (k % 4 == 0 ? count > 0 : count == 0);
    }
    for (int a = 0; a < 3; ++a) is_ours = record.real() == 0 && is_ours;
    if (is_ours) crystal_.mesh = mesh;
  }
  void read_offsets(FortranRecord record) {
    const auto index = [&] { return record.integer("the offset of a cell", -farthest_cell, farthest_cell); };
    while (std::ssize(offsets_) < cells_) offsets_.push_back({index(), index(), index()});
  }

  void read_pattern() {
    FortranRecord lengths = next();
    for (Index row = 0; row < orbitals_; ++row) {
      FortranRecord record = next();
      for (Index left = lengths.integer("the length of a row", 0, max_size); left > 0; --left)
        columns_.push_back(record.integer("a column", 1, orbitals_ * cells_) - 1);
      row_starts_.push_back(std::ssize(columns_));
    }
  }
  std::vector<double> read_values(bool is_double) {
    std::vector<double> values;
    for (Index row = 0; row < orbitals_; ++row) {
      for (FortranRecord record = next(); std::ssize(values) < row_starts_[row + 1];)
        values.push_back(record.real(is_double));
    }
    return values;
  }

  void read_hsx(int version, bool is_double) {
    FortranRecord sizes = next();
    sizes.take<std::int32_t>();  // the atoms
    orbitals_ = sizes.integer("the number of orbitals", 1, max_size / 2);
    read_spins(sizes);
    const Index species = sizes.integer("the number of species", 0, max_size);
    read_cell_count(sizes);
    FortranRecord cell = next();
    read_lattice(cell);
    read_filling(cell);
    read_offsets(next());
    for (Index skipped = 1 + species; skipped > 0; --skipped) next();  // the labels and the orbitals
    if (version > 1) read_mesh(next());
    read_pattern();
    while (std::ssize(hamiltonian_) < parts_) hamiltonian_.push_back(read_values(is_double));
    overlap_ = read_values(is_double);
  }

  void read_tshs(FortranRecord sizes) {
    sizes.take<std::int32_t>();  // the atoms
    orbitals_ = sizes.integer("the number of orbitals", 1, max_size / 2);
    sizes.take<std::int32_t>();  // those of the supercell
    read_spins(sizes);
    read_cell_count(next());
    FortranRecord cell = next();
    read_lattice(cell);
    FortranRecord flags = next();
    const bool is_gamma_alone = flags.take<std::int32_t>() != 0;
    flags.take<std::int32_t>();
    if (flags.take<std::int32_t>() != 0) input_.fail("this file of SIESTA holds an overlap alone, and no Hamiltonian");
    read_mesh(next());
    read_filling(next());
    next();  // the step
    next();  // the atoms' orbitals
    if (is_gamma_alone) cells_ = 1;
    read_pattern();
    overlap_ = read_values(true);
    while (std::ssize(hamiltonian_) < parts_) hamiltonian_.push_back(read_values(true));
    is_gamma_alone ? offsets_.push_back({}) : read_offsets(next());
  }

  /// The 2 x 2 block of an entry, by rows, as SIESTA's diag2k and diag3k fill it.
  [[nodiscard]] std::array<Complex, 4> spin_block(Index entry) const {
    const auto h = [&](int part) { return hamiltonian_[part][entry]; };
    if (parts_ == 4) return {h(0), {h(2), -h(3)}, {h(2), h(3)}, h(1)};
    return {Complex(h(0), h(4)), {h(2), -h(3)}, {h(6), h(7)}, {h(1), h(5)}};
  }

  /// SIESTA puts an entry of row i and column j at (j, i), with the phase of -R.
  Crystal assembled() {
    if (!is_of_a_run_) crystal_.mesh.reset();
    crystal_.is_folded = cells_ == 1;
    crystal_.has_spinors = parts_ > 2;
    const Index width = crystal_.has_spinors ? 2 : 1;
    crystal_.size = width * orbitals_;
    std::vector<BlockCollector> spins(crystal_.has_spinors ? 1 : parts_);
    BlockCollector overlap;
    for (Index i = 0; i < orbitals_; ++i) {
      for (Index entry = row_starts_[i]; entry < row_starts_[i + 1]; ++entry) {
        const Cells cell = opposite(offsets_[columns_[entry] / orbitals_]);
        const Index j = columns_[entry] % orbitals_;
        for (Index a = 0; a < width; ++a) overlap.add(cell, width * j + a, width * i + a, overlap_[entry]);
        if (crystal_.has_spinors) {
          const std::array<Complex, 4> block = spin_block(entry);
          for (Index k = 0; k < 4; ++k) spins[0].add(cell, 2 * j + k / 2, 2 * i + k % 2, block[k]);
        } else {
          for (Index spin = 0; spin < parts_; ++spin) spins[spin].add(cell, j, i, hamiltonian_[spin][entry]);
        }
      }
    }
    for (BlockCollector& spin : spins) crystal_.hamiltonians.push_back(spin.take());
    crystal_.overlap = overlap.take();
    return std::move(crystal_);
  }

  const Input& input_;
  std::string_view rest_;
  Crystal crystal_;
  Index orbitals_ = 0, parts_ = 0, cells_ = 1;
  bool is_of_a_run_ = false;
  std::vector<Cells> offsets_;
  std::vector<Index> row_starts_ = {0}, columns_;
  std::vector<std::vector<double>> hamiltonian_;
  std::vector<double> overlap_;
};

}  // namespace

/// By a first record of one integer. The old files have four or five, and a second record unlike that of CP2K's list.
bool is_siesta(const Input& input) {
  using namespace std::string_view_literals;
  const std::string_view bytes = input.bytes();
  if (bytes.starts_with("\0\0\0\4\0\0\0"sv)) return true;  // big-endian
  const std::size_t first = framed_length(bytes).value_or(0);
  return first == 4 || first == 20 || (first == 16 && framed_length(bytes.substr(first + 8)) == 4);
}

CrystalFile parse_siesta(const Input& input) { return {SiestaReader(input).read()}; }

}  // namespace rholet::detail

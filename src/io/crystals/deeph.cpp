// DeepH's HDF5 files, in the layouts of DeepH-pack and of DeepH-dock. Energies are in eV.
#include <fmt/format.h>

#include <fstream>
#include <nlohmann/json.hpp>

#include "io/companions.hpp"
#include "io/crystals/hdf5.hpp"
#include "io/crystals/readers.hpp"

namespace rholet::detail {
namespace {

/// A dense block between two atoms, by rows, from `first` on in `values`.
struct AtomPair {
  std::array<double, 5> key;  // the cell, and the atoms from 0
  double rows, columns, first;
  const NpyArray* values;
};

[[noreturn]] void refuse_layout(const Input& input, std::string_view fault) {
  input.fail(fmt::format("this HDF5 file is in neither of DeepH's layouts: {}", fault));
}

/// Each dataset is named [R1, R2, R3, i, j], with the atoms from 1.
std::vector<AtomPair> pairs_by_name(const Input& input, const std::map<std::string, NpyArray>& arrays) {
  std::vector<AtomPair> pairs;
  for (const auto& [name, array] : arrays) {
    std::string numbers = name;
    std::ranges::replace_if(
        numbers, [](char c) { return c == '[' || c == ']' || c == ','; }, ' ');
    const auto words = words_of(numbers);
    if (words.size() != 5 || array.shape.size() != 2) refuse_layout(input, "it has the dataset " + excerpt(name));
    pairs.push_back({{}, as_real(array.shape[0]), as_real(array.shape[1]), 0, &array});
    for (std::size_t k = 0; k < 5; ++k) pairs.back().key[k] = parse_real(words[k]).value_or(infinity) - (k < 3 ? 0 : 1);
  }
  return pairs;
}

std::vector<AtomPair> pairs_in_chunks(const Input& input, const std::map<std::string, NpyArray>& arrays) {
  const auto array = [&](const std::string& name) -> const NpyArray& {
    if (!arrays.contains(name)) refuse_layout(input, "it has no dataset " + name);
    return arrays.at(name);
  };
  const std::vector<double>& keys = array("atom_pairs").real;
  const std::vector<double>& shapes = array("chunk_shapes").real;
  const std::vector<double>& starts = array("chunk_boundaries").real;
  const std::size_t count = keys.size() / 5;
  if (keys.size() != 5 * count || shapes.size() != 2 * count || starts.size() != count + 1)
    refuse_layout(input, "its lists of pairs, shapes and boundaries differ in length");
  std::vector<AtomPair> pairs;
  for (std::size_t k = 0; k < count; ++k) {
    if (starts[k + 1] - starts[k] != shapes[2 * k] * shapes[2 * k + 1])
      refuse_layout(input, "a chunk does not fit its shape");
    pairs.push_back({{}, shapes[2 * k], shapes[2 * k + 1], starts[k], &array("entries")});
    std::copy_n(&keys[5 * k], 5, pairs.back().key.begin());
  }
  return pairs;
}

std::vector<Index> checked_atom_starts(const Input& input, const std::vector<AtomPair>& pairs) {
  const auto is_whole = [](double value, double least, double most) {
    return value >= least && value <= most && value == std::round(value);
  };
  std::vector<Index> orbitals;
  for (const auto& [key, rows, columns, first, values] : pairs) {
    const double held = as_real(values->real.size());
    bool is_sound = is_whole(rows, 1, held) && is_whole(columns, 1, held) && is_whole(first, 0, held - rows * columns);
    for (std::size_t k = 0; k < 5; ++k)
      is_sound = is_sound && (k < 3 ? is_whole(std::abs(key[k]), 0, farthest_cell)
                                    : is_whole(key[k], 0, as_real(pairs.size()) - 1));
    if (!is_sound) refuse_layout(input, "a block has a cell, an atom or a shape that is out of range");
    for (const auto& [atom, count] :
         {std::pair(std::llround(key[3]), std::llround(rows)), {std::llround(key[4]), std::llround(columns)}}) {
      orbitals.resize(std::max<std::size_t>(orbitals.size(), atom + 1));
      if (const Index before = std::exchange(orbitals[atom], count); before != 0 && before != count)
        refuse_layout(input, fmt::format("the blocks of atom {} differ in size", atom + 1));
    }
  }
  if (orbitals.empty() || std::ranges::count(orbitals, 0) > 0) refuse_layout(input, "an atom has no block");
  std::vector<Index> starts = {0};
  for (const Index count : orbitals) starts.push_back(starts.back() + count);
  return starts;
}

/// The folder's info.json says whether the basis is orthonormal and has spin, and in the new layout how it is filled.
void read_information(const Input& input, CrystalFile& file) {
  std::ifstream stream(information_beside(input.name()));
  const nlohmann::json fields = nlohmann::json::parse(stream, nullptr, false);
  const auto says = [&fields](const char* key) { return fields.contains(key) && fields[key] == true; };
  file.needs_overlap = !says("isorthogonal") && !says("orthogonal_basis");
  file.crystal.has_spinors = file.crystal.has_spinors || says("isspinful") || says("spinful");
  if (fields.contains("occupation") && fields["occupation"].is_number())
    file.crystal.electrons = fields["occupation"].get<double>();
}

}  // namespace

bool is_hdf5(const Input& input) { return input.bytes().starts_with("\x89HDF"); }

CrystalFile parse_deeph(const Input& input) {
  const std::map<std::string, NpyArray> arrays = read_hdf5_arrays(input, "DeepH");
  const std::vector<AtomPair> pairs =
      arrays.contains("atom_pairs") ? pairs_in_chunks(input, arrays) : pairs_by_name(input, arrays);
  CrystalFile file{{}, true, checked_atom_starts(input, pairs)};
  BlockCollector blocks;
  for (const auto& [key, rows, columns, first, values] : pairs) {
    const Cells cell = {std::llround(key[0]), std::llround(key[1]), std::llround(key[2])};
    const Index first_row = file.atom_starts[std::llround(key[3])];
    const Index first_column = file.atom_starts[std::llround(key[4])];
    const Index width = std::llround(columns);
    file.crystal.has_spinors = !values->imaginary.empty();
    for (Index k = 0, place = std::llround(first); k < std::llround(rows) * width; ++k, ++place)
      blocks.add(cell, first_row + k / width, first_column + k % width,
                 {values->real[place], values->imaginary.empty() ? 0 : values->imaginary[place]});
  }
  file.crystal.size = file.atom_starts.back();
  file.crystal.hamiltonians = {blocks.take()};
  read_information(input, file);
  return file;
}

}  // namespace rholet::detail

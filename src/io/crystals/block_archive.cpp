// Blocks in an .npz file: `size`, and for each entry its `cells` (three to a row), `rows`, `columns`, `spins` and
// `data`.
#include <fmt/format.h>

#include "base/files/npy.hpp"
#include "base/files/zip.hpp"
#include "io/crystals/readers.hpp"
#include "io/matrix_files.hpp"

namespace rholet::detail {

bool is_block_archive(const Input& input) {
  constexpr std::size_t directory_bytes = 4096;  // which end the archive
  const std::string_view bytes = input.bytes();
  return is_zip(input) &&
         bytes.find("cells.npy", bytes.size() - std::min(bytes.size(), directory_bytes)) != std::string_view::npos;
}

CrystalFile parse_block_archive(const Input& input) {
  std::map<std::string, std::string> members = unzip(input);
  const auto array = [&](const std::string& name) {
    auto member = members.extract(name + ".npy");
    if (!member) input.fail(fmt::format("the archive of blocks has no array '{}'", name));
    return parse_npy(Input(fmt::format("{}, array '{}'", input.name(), name), std::move(member.mapped()), 0), true);
  };
  const auto integers = [&](const std::string& name, std::size_t count, Index least, Index most) {
    const std::vector<double> values = array(name).real;
    const auto is_valid = [=](double value) {
      return value >= as_real(least) && value <= as_real(most) && value == std::round(value);
    };
    if (values.size() != count || !std::ranges::all_of(values, is_valid))
      input.fail(fmt::format("'{}' must hold {} whole numbers from {} to {}", name, count, least, most));
    return std::vector<Index>(values.begin(), values.end());
  };
  const NpyArray data = array("data");
  const std::size_t count = data.real.size();
  const Index declared = integers("size", 1, 1, max_size)[0];
  Crystal crystal{checked_matrix_size(input, {declared, declared}, std::ssize(data.real))};
  const auto cells = integers("cells", 3 * count, -farthest_cell, farthest_cell);
  const auto rows = integers("rows", count, 0, crystal.size - 1);
  const auto columns = integers("columns", count, 0, crystal.size - 1);
  const auto spins = members.contains("spins.npy") ? integers("spins", count, 0, 1) : std::vector<Index>(count);
  std::vector<BlockCollector> blocks(std::ranges::count(spins, 1) > 0 ? 2 : 1);
  for (std::size_t k = 0; k < count; ++k)
    blocks[spins[k]].add({cells[3 * k], cells[3 * k + 1], cells[3 * k + 2]}, rows[k], columns[k],
                         {data.real[k], data.imaginary.empty() ? 0 : data.imaginary[k]});
  for (BlockCollector& spin : blocks) crystal.hamiltonians.push_back(spin.take());
  return {std::move(crystal)};
}

void write_block_archive(OutputFile& file, Index size, const std::vector<PeriodicMatrix>& spins) {
  std::array<std::vector<std::int32_t>, 4> places;  // the cells, rows, columns and spins
  std::vector<Complex> values;
  for (std::size_t spin = 0; spin < spins.size(); ++spin) {
    for_each_entry(spins[spin], [&](const Cells& cell, Index row, Index column, Complex value) {
      places[0].insert(places[0].end(), cell.begin(), cell.end());
      places[1].push_back(static_cast<std::int32_t>(row));
      places[2].push_back(static_cast<std::int32_t>(column));
      places[3].push_back(static_cast<std::int32_t>(spin));
      values.push_back(value);
    });
  }
  std::vector<double> real_parts;
  if (std::ranges::all_of(values, [](Complex value) { return value.imag() == 0; }))
    std::ranges::transform(values, std::back_inserter(real_parts), [](Complex value) { return value.real(); });
  const std::vector sizes = {size};
  ZipEntry cells = npy_member("cells.npy", "<i4", places[0]);
  cells.head = npy_header("<i4", {std::ssize(values), 3});
  write_zip(file, {npy_member("size.npy", "<i8", sizes), cells, npy_member("rows.npy", "<i4", places[1]),
                   npy_member("columns.npy", "<i4", places[2]), npy_member("spins.npy", "<i4", places[3]),
                   real_parts.empty() ? npy_member("data.npy", npy_type<Complex>, values)
                                      : npy_member("data.npy", npy_type<double>, real_parts)});
}

}  // namespace rholet::detail

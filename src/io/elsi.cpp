// Reads ELSI's binary CSC files, in both widths.
#include <fmt/format.h>

#include <bit>
#include <cstring>

#include "io/matrix_files.hpp"

namespace rholet::detail {
namespace {

static_assert(std::endian::native == std::endian::little, "the binary readers assume a little-endian machine");

constexpr Index header_integers = 16;

template <class Value>
Value value_at(std::string_view bytes, Index offset) {
  Value value{};
  std::memcpy(&value, bytes.data() + offset, sizeof(Value));
  return value;
}

template <class Scalar, class Integer>
Listing<Scalar> read_columns(const Input& input, Index size, Index entries, const ReadBytes& read, const Team& team) {
  const Index file_size = input.whole_size();
  constexpr Index width = sizeof(Integer);
  constexpr Index value_width = sizeof(Scalar);
  if (size < 1 || size > max_size)
    input.fail(fmt::format("the size is {}; it must be from 1 to the limit of {}", size, max_size));
  // ELSI writes over an older file without shortening it, so bytes may follow the end.
  const Index rows_at = (header_integers + size) * width;
  if (entries < 0 || entries > file_size || rows_at + entries * (4 + value_width) > file_size) {
    input.fail(
        fmt::format("the header declares size {} and {} entries, which does not match the file's {} bytes; it is cut "
                    "short or damaged",
                    size, entries, file_size));
  }
  const RowShare columns = RowShare::even(team, size, 1);
  const std::string start_bytes = read((header_integers + columns.first()) * width, (columns.own() + 1) * width);
  std::vector<Index> starts;
  for (Index k = 0, column = columns.first(); k <= columns.own(); ++k, ++column) {
    const Index start = column < size ? value_at<Integer>(start_bytes, k * width) : entries + 1;
    if (start < 1 || start > entries + 1 || (column == 0 && start != 1) || (k > 0 && start <= starts.back())) {
      input.fail(fmt::format("column {} starts at {}, which is out of range; the starts must rise from 1 to at most {}",
                             column + 1, start, entries + 1));
    }
    starts.push_back(start - 1);
  }
  const Index count = starts.back() - starts[0];
  const std::string rows = read(rows_at + 4 * starts[0], 4 * count);
  const std::string values = read(rows_at + 4 * entries + value_width * starts[0], value_width * count);
  Listing<Scalar> listing{size};
  listing.entries.reserve(count);
  for (Index k = 0; k < columns.own(); ++k) {
    for (Index entry = starts[k]; entry < starts[k + 1]; ++entry) {
      const auto row = value_at<std::int32_t>(rows, 4 * (entry - starts[0]));
      if (row < 1 || row > size)
        input.fail(
            fmt::format("the row index {} of entry {} is out of range; it must be from 1 to {}", row, entry + 1, size));
      listing.entries.push_back({row - 1, static_cast<std::int32_t>(columns.first() + k),
                                 value_at<Scalar>(values, value_width * (entry - starts[0]))});
    }
  }
  return listing;
}

template <class Integer>
AnyListing read_elsi(const Input& input, const ReadBytes& read, const Team& team) {
  if (input.bytes().size() < header_integers * sizeof(Integer)) input.fail("the file ends inside ELSI's header");
  const auto field = [&](Index k) -> Index { return value_at<Integer>(input.bytes(), k * Index{sizeof(Integer)}); };
  if (field(2) == 0) return read_columns<double, Integer>(input, field(3), field(5), read, team);
  if (field(2) == 1) return read_columns<Complex, Integer>(input, field(3), field(5), read, team);
  input.fail(fmt::format("the header's data type is {}; it must be 0 (real) or 1 (complex)", field(2)));
}

}  // namespace

bool is_elsi(const Input& input) {
  return input.bytes().size() >= 8 && value_at<std::int32_t>(input.bytes(), 0) == 170915;
}

AnyListing list_elsi(const Input& head, const ReadBytes& read, const Team& team) {
  return (value_at<std::int32_t>(head.bytes(), 4) == 0 ? read_elsi<std::int64_t> : read_elsi<std::int32_t>)(head, read,
                                                                                                            team);
}

}  // namespace rholet::detail

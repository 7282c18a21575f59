// Reads ELSI's binary CSC files, in both widths.
#include <fmt/core.h>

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
CsrMatrix<Scalar> read_columns(const Input& input, Index size, Index entries) {
  const std::string_view bytes = input.bytes();
  constexpr Index width = sizeof(Integer);
  constexpr Index value_width = sizeof(Scalar);
  if (size < 1 || size > max_size)
    input.fail(fmt::format("the size is {}; it must be from 1 to the limit of {}", size, max_size));
  // ELSI writes over an older file without shortening it, so bytes may follow the end.
  const Index rows_at = (header_integers + size) * width;
  if (entries < 0 || entries > std::ssize(bytes) || rows_at + entries * (4 + value_width) > std::ssize(bytes)) {
    input.fail(
        fmt::format("the header declares size {} and {} entries, which does not match the file's {} bytes; it is cut "
                    "short or damaged",
                    size, entries, bytes.size()));
  }
  // The columns of a Hermitian matrix are its conjugated rows.
  CsrMatrix<Scalar> matrix{size, {}};
  for (Index column = 0; column < size; ++column) {
    const Index start = value_at<Integer>(bytes, (header_integers + column) * width);
    if (start < 1 || start > entries + 1 || (column == 0 ? start != 1 : start <= matrix.row_starts.back())) {
      input.fail(fmt::format("column {} starts at {}, which is out of range; the starts must rise from 1 to at most {}",
                             column + 1, start, entries + 1));
    }
    matrix.row_starts.push_back(start - 1);
  }
  matrix.row_starts.push_back(entries);
  for (Index entry = 0; entry < entries; ++entry) {
    const auto row = value_at<std::int32_t>(bytes, rows_at + 4 * entry);
    if (row < 1 || row > size)
      input.fail(
          fmt::format("the row index {} of entry {} is out of range; it must be from 1 to {}", row, entry + 1, size));
    matrix.columns.push_back(row - 1);
    matrix.values.push_back(conjugate(value_at<Scalar>(bytes, rows_at + 4 * entries + value_width * entry)));
  }
  return make_canonical(std::move(matrix), input.name());
}

template <class Integer>
AnyMatrix read_elsi(const Input& input) {
  if (input.bytes().size() < header_integers * sizeof(Integer)) input.fail("the file ends inside ELSI's header");
  const auto field = [&](Index k) -> Index { return value_at<Integer>(input.bytes(), k * Index{sizeof(Integer)}); };
  if (field(2) == 0) return read_columns<double, Integer>(input, field(3), field(5));
  if (field(2) == 1) return read_columns<Complex, Integer>(input, field(3), field(5));
  input.fail(fmt::format("the header's data type is {}; it must be 0 (real) or 1 (complex)", field(2)));
}

}  // namespace

bool is_elsi(const Input& input) {
  return input.bytes().size() >= 8 && value_at<std::int32_t>(input.bytes(), 0) == 170915;
}

AnyMatrix parse_elsi(const Input& input) {
  return value_at<std::int32_t>(input.bytes(), 4) == 0 ? read_elsi<std::int64_t>(input)
                                                       : read_elsi<std::int32_t>(input);
}

}  // namespace rholet::detail

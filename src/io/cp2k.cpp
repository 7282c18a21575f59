// Reads CP2K's .csr files, as text and as Fortran records. Neither has a header: each is a list of entries.
#include <fmt/format.h>

#include <cstring>

#include "io/matrix_files.hpp"

namespace rholet::detail {
namespace {

constexpr std::size_t index_width = 8;  // of the text's two indices, which touch from ten million on

template <class Value>
Value record_field(std::string_view record, std::size_t offset) {
  Value value{};
  std::memcpy(&value, record.data() + offset, sizeof(Value));
  return value;
}

/// The length that a Fortran record of one entry states at both of its ends.
template <class Scalar>
constexpr std::int32_t record_length = 2 * sizeof(std::int32_t) + sizeof(Scalar);

template <class Scalar>
bool starts_with_record(std::string_view bytes) {
  return bytes.size() >= 8 + record_length<Scalar> && record_field<std::int32_t>(bytes, 0) == record_length<Scalar> &&
         record_field<std::int32_t>(bytes, 4 + record_length<Scalar>) == record_length<Scalar>;
}

/// The size is the largest index, and the entries show whether both triangles are there.
template <class Scalar>
Listing<Scalar> listing_of(const Input& input, std::vector<Entry<Scalar>> entries, const Team& team) {
  Index size = 0;
  std::array<bool, 2> has_side{};
  for (const auto& [row, column, value] : entries) {
    size = std::max<Index>(size, std::max(row, column) + 1);
    if (row != column && value != 0.0) has_side[row < column ? 1 : 0] = true;
  }
  size = std::llround(team.largest(as_real(size)));
  checked_matrix_size(input, {size, size}, std::llround(team.sum(as_real(entries.size()))));
  return {size, team.any(has_side[0]) && team.any(has_side[1]) ? Triangles::both : Triangles::one, std::move(entries)};
}

template <class Scalar>
Listing<Scalar> read_records(const Input& input, const ReadBytes& read, const Team& team) {
  constexpr Index length = 8 + record_length<Scalar>;
  const RowShare records = RowShare::even(team, divide_up(input.whole_size(), length), 1);
  const std::string bytes = read(std::min(records.first() * length, input.whole_size()), records.own() * length);
  std::vector<Entry<Scalar>> entries;
  for (std::string_view rest = bytes; !rest.empty(); rest.remove_prefix(length)) {
    const Index number = records.first() + std::ssize(entries) + 1;
    if (!starts_with_record<Scalar>(rest))
      input.fail(fmt::format("record {} of CP2K's binary file is damaged or cut short", number));
    const auto row = record_field<std::int32_t>(rest, 4);
    const auto column = record_field<std::int32_t>(rest, 8);
    if (std::min(row, column) < 1)
      input.fail(fmt::format("record {} has the place ({}, {}), which is out of range; indices count from 1", number,
                             row, column));
    entries.push_back({row - 1, column - 1, record_field<Scalar>(rest, 12)});
  }
  return listing_of(input, std::move(entries), team);
}

std::vector<std::string_view> fields_of_line(std::string_view line) {
  std::vector<std::string_view> words = words_of(line);
  if (!words.empty() && words[0].size() > index_width &&
      words[0].end() == line.begin() + std::min(line.size(), 2 * index_width)) {
    words.insert(words.begin() + 1, words[0].substr(words[0].size() - index_width));
    words[0].remove_suffix(index_width);
  }
  return words;
}

std::vector<std::string_view> first_fields(std::string_view text) {
  std::vector<std::string_view> fields;
  while (fields.empty() && !text.empty()) fields = fields_of_line(take_line(text).substr(0, 200));
  return fields;
}

template <class Scalar>
Listing<Scalar> read_lines(const Input& text, const Team& team) {
  const auto index = [&text](std::string_view word, std::string_view what) {
    const Index value = text.integer(word, what);
    if (value < 1 || value > max_size)
      text.fail_at(word, fmt::format("{} {} is out of range; it must be from 1 to {}", what, value, max_size));
    return static_cast<std::int32_t>(value - 1);
  };
  const auto exponent_length = [](std::string_view word) {
    return word.size() - std::min(word.size(), word.find_first_of("Ee"));
  };
  std::vector<Entry<Scalar>> entries;
  std::string_view before;
  for (std::string_view rest = text.bytes(); !rest.empty();) {
    const auto words = fields_of_line(take_line(rest));
    if (words.empty()) continue;
    if (words.size() != (is_complex<Scalar> ? 4 : 3))
      text.fail_at(words[0], fmt::format("each line of this CP2K file must hold a row, a column and one {} value",
                                         is_complex<Scalar> ? "complex" : "real"));
    // Without a count of entries, only a number that ends too early shows a file that was cut.
    if (words.back().end() == text.bytes().end() && exponent_length(words.back()) < exponent_length(before))
      text.fail_at(words[0], "the file is cut short inside its last number");
    before = words.back();
    entries.push_back({index(words[0], "the row index"), index(words[1], "the column index"), text.real(words[2])});
    if constexpr (is_complex<Scalar>) entries.back().value.imag(text.real(words[3]));
  }
  return listing_of(text, std::move(entries), team);
}

}  // namespace

bool is_cp2k_binary(const Input& input) {
  return starts_with_record<double>(input.bytes()) || starts_with_record<Complex>(input.bytes());
}

AnyListing list_cp2k_binary(const Input& head, const ReadBytes& read, const Team& team) {
  if (starts_with_record<double>(head.bytes())) return read_records<double>(head, read, team);
  return read_records<Complex>(head, read, team);
}

/// The point in the value tells the first entry from the sizes of a Matrix Market file that has lost its banner.
bool is_cp2k_text(const Input& text) {
  const auto words = first_fields(text.bytes());
  const auto is_index = [](std::string_view word) {
    return word.find_first_not_of("0123456789") == std::string_view::npos;
  };
  return (words.size() == 3 || words.size() == 4) && is_index(words[0]) && is_index(words[1]) &&
         words[2].find('.') != std::string_view::npos;
}

AnyListing list_cp2k_text(const Input& head, const Input& own, const Team& team) {
  if (first_fields(head.bytes()).size() == 3) return read_lines<double>(own, team);
  return read_lines<Complex>(own, team);
}

}  // namespace rholet::detail

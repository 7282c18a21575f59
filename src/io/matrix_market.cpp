// Reads Matrix Market files.
#include <fmt/format.h>

#include <algorithm>
#include <exception>

#include "base/core/threads.hpp"
#include "io/matrix_files.hpp"

namespace rholet::detail {
namespace {

struct Header {
  bool array = false, complex = false;
  bool has_diagonal = true;  // a skew-symmetric array should leave it out, but SciPy writes it
  std::string symmetry;
  Index size = 0, entries = 0;
  std::string_view size_line, body;
};

bool is_comment(std::string_view word) { return word.starts_with('%') || word.starts_with('#'); }

std::string_view take_content_line(std::string_view& text, bool skip_comments) {
  while (!text.empty()) {
    const std::string_view line = take_line(text);
    std::string_view rest = line;
    if (const std::string_view first = take_word(rest); !first.empty() && !(skip_comments && is_comment(first)))
      return line;
  }
  return text;
}

Index count_words(std::string_view text) {
  Index count = 0;
  while (!text.empty()) count += std::ssize(words_of(take_content_line(text, true)));
  return count;
}

void read_banner(const Input& input, std::string_view line, Header& header) {
  const std::string lower = lower_case(line.substr(0, 200));
  const auto words = words_of(lower);
  if (words.size() < 5 || !words[0].ends_with("%matrixmarket") || words[1] != "matrix") {
    input.fail_at(
        line, fmt::format(
                  "{} is not a Matrix Market banner, such as '%%MatrixMarket matrix coordinate real "
                  "symmetric', and the file is none of ELSI's CSC, .npy, .npz, CP2K's .csr and DFTB+'s square matrices",
                  excerpt(line)));
  }
  const auto require = [&](std::string_view word, std::initializer_list<std::string_view> allowed,
                           std::string_view rule) {
    if (std::ranges::find(allowed, word) == allowed.end())
      input.fail_at(line, fmt::format("the banner says {}; {}", excerpt(word), rule));
  };
  require(words[2], {"coordinate", "array"}, "the format must be coordinate or array");
  require(words[3], {"real", "double", "integer", "unsigned-integer", "complex"},
          "a Hamiltonian needs real, integer or complex values");
  if (words[3] != "complex" || words[4] != "skew-symmetric")  // SciPy's word for a purely imaginary Hermitian matrix
    require(words[4], {"general", "symmetric", "hermitian"}, "the matrix must be general, symmetric or hermitian");
  header.array = words[2] == "array";
  header.complex = words[3] == "complex";
  header.symmetry = words[4];
}

Header read_header(const Input& input) {
  Header header;
  header.body = input.bytes();
  read_banner(input, take_content_line(header.body, false), header);
  std::string_view rest = header.size_line = take_content_line(header.body, true);
  header.size = input.integer(take_word(rest), "the number of rows");
  const Index columns = input.integer(take_word(rest), "the number of columns");
  const auto refuse = [&](const std::string& problem) { input.fail_at(header.size_line, problem); };
  if (columns != header.size) refuse(fmt::format("the matrix is {} x {}; it must be square", header.size, columns));
  if (header.size < 1 || header.size > max_size)
    refuse(fmt::format("the size is {}; it must be from 1 to the limit of {}", header.size, max_size));
  if (header.array) {
    header.entries = header.symmetry == "general" ? header.size * header.size : header.size * (header.size + 1) / 2;
    header.has_diagonal =
        header.symmetry != "skew-symmetric" || count_words(header.body) != 2 * (header.entries - header.size);
    if (!header.has_diagonal) header.entries -= header.size;
  } else {
    header.entries = input.integer(take_word(rest), "the number of entries");
  }
  if (const auto extra = take_word(rest); !extra.empty() && !is_comment(extra))
    refuse(fmt::format("{} follows the sizes", excerpt(extra)));
  const Index following = input.whole_size() - (header.body.data() - input.bytes().data());
  if (header.entries < 0 || header.entries > following) {
    refuse(
        fmt::format("{} entries are declared, but only {} bytes follow; the file is cut short, or the count is wrong",
                    header.entries, following));
  }
  if (header.size > 2 * header.entries + most_empty_rows) {
    refuse(fmt::format("the size is {} but there are only {} entries; the limit is {} rows without any", header.size,
                       header.entries, most_empty_rows));
  }
  return header;
}

template <class Scalar>
Scalar take_value(const Input& input, std::string_view& text) {
  const double real = input.real(take_word(text));
  if constexpr (is_complex<Scalar>) {
    return {real, input.real(take_word(text))};
  } else {
    return real;
  }
}

template <class Scalar>
std::vector<Entry<Scalar>> read_coordinates(const Input& input, std::string_view text, Index size) {
  std::vector<Entry<Scalar>> entries;
  entries.reserve(text.size() / 16);
  const auto index = [&](std::string_view word, std::string_view what) {
    const Index value = input.integer(word, what);
    if (value < 1 || value > size)
      input.fail_at(word, fmt::format("{} {} is out of range; it must be from 1 to {}", what, value, size));
    return static_cast<std::int32_t>(value - 1);
  };
  while (!text.empty()) {
    std::string_view line = take_line(text);
    const std::string_view first = take_word(line);
    if (first.empty() || is_comment(first)) continue;
    entries.push_back(
        {index(first, "the row index"), index(take_word(line), "the column index"), take_value<Scalar>(input, line)});
    if (const auto extra = take_word(line); !extra.empty() && !is_comment(extra)) {
      input.fail_at(extra, fmt::format("{} follows the entry; each line holds a row, a column and one {} value",
                                       excerpt(extra), is_complex<Scalar> ? "complex" : "real"));
    }
  }
  return entries;
}

/// Pieces of the text are parsed in parallel. The error reported is the first in the file.
template <class Scalar>
std::vector<Entry<Scalar>> read_coordinates(const Input& input, const Header& header, const Team& team) {
  std::vector<std::string_view> pieces;
  for (std::string_view rest = team.rank == 0 ? header.body : input.bytes(); !rest.empty();
       rest.remove_prefix(pieces.back().size())) {
    pieces.push_back(rest.substr(0, rest.find('\n', std::size_t{1} << 17U)));
  }
  std::vector<std::vector<Entry<Scalar>>> parts(pieces.size());
  std::vector<std::exception_ptr> errors(pieces.size());
  parallel_for(std::ssize(pieces), [&](Index k) {
    try {
      parts[k] = read_coordinates<Scalar>(input, pieces[k], header.size);
    } catch (const InputError&) {
      errors[k] = std::current_exception();
    }
  });
  std::size_t count = 0;
  for (std::size_t k = 0; k < parts.size(); count += parts[k++].size()) {
    if (errors[k]) std::rethrow_exception(errors[k]);
  }
  if (const Index found = std::llround(team.sum(as_real(count))); found != header.entries && team.rank == 0)
    input.fail_at(header.size_line, fmt::format("{} entries are declared, but the file has {}", header.entries, found));
  std::vector<Entry<Scalar>> entries;
  entries.reserve(count);
  for (auto& part : parts) entries.insert(entries.end(), part.begin(), part.end());
  return entries;
}

/// Values run down the columns, of the lower triangle unless the matrix is general.
template <class Scalar>
std::vector<Entry<Scalar>> read_array(const Input& input, const Header& header) {
  std::vector<Entry<Scalar>> entries;
  const std::int32_t below = header.has_diagonal ? 0 : 1;
  std::int32_t row = below;
  std::int32_t column = 0;
  Index count = 0;
  for (std::string_view text = header.body; !text.empty();) {
    for (std::string_view line = take_content_line(text, true), peek = line; !take_word(peek).empty(); peek = line) {
      const auto value = take_value<Scalar>(input, line);
      if (++count > header.entries) continue;
      if (value != 0.0) entries.push_back({row, column, value});
      if (++row < header.size) continue;
      ++column;
      row = header.symmetry == "general" ? 0 : column + below;
    }
  }
  if (count != header.entries)
    input.fail_at(header.size_line, fmt::format("a {} array of this size has {} entries, but the file has {}",
                                                header.symmetry, header.entries, count));
  return entries;
}

template <class Scalar>
Listing<Scalar> read_body(const Input& input, const Header& header, const Team& team) {
  auto entries = header.array ? read_array<Scalar>(input, header) : read_coordinates<Scalar>(input, header, team);
  if (is_complex<Scalar> && header.symmetry.ends_with("symmetric")) {
    const bool skew = header.symmetry != "symmetric";
    const auto twisted = std::ranges::find_if(entries, [skew](const auto& entry) {
      const Complex turned = entry.value * (skew ? Complex(0, 1) : Complex(1));
      return std::abs(turned.imag()) > 1e-12 * std::abs(turned.real());
    });
    if (twisted != entries.end()) {
      input.fail(
          fmt::format("the matrix is complex {}, not Hermitian: entry ({}, {}) is not {}; if it is meant to "
                      "be Hermitian, say so in the banner",
                      header.symmetry, twisted->row + 1, twisted->column + 1, skew ? "imaginary" : "real"));
    }
  }
  return {header.size, header.symmetry == "general" ? Triangles::both : Triangles::one, std::move(entries)};
}

}  // namespace

bool lists_market_coordinates(const Input& head) {
  std::string_view rest = head.bytes();
  const std::string banner = lower_case(take_content_line(rest, false));
  const auto words = words_of(banner);
  return words.size() > 2 && words[2] == "coordinate" && !take_content_line(rest, true).empty();
}

AnyListing list_matrix_market(const Input& head, const Input& own, const Team& team) {
  const Header header = read_header(team.rank == 0 ? own : head);
  if (header.complex) return read_body<Complex>(own, header, team);
  return read_body<double>(own, header, team);
}

}  // namespace rholet::detail

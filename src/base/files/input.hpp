// From a file's bytes to plain text, lines and numbers: the one place that knows how people's files vary.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "rholet/core/control.hpp"

namespace rholet::detail {

struct Asymmetry;

/// A file's content, after gunzip, with its name for messages.
class Input {
 public:
  /// Throws InputError if it cannot be read or is empty, and ResourceError if it is past a quarter of the memory.
  explicit Input(const std::filesystem::path& path);
  Input(std::string name, std::string bytes, double byte_limit);
  /// Some bytes of a larger file, as they are.
  static Input part_of_file(std::string name, std::string bytes, Index file_size);

  /// Makes the content ASCII-compatible text with \n line ends: decodes UTF-16 and UTF-32, drops a byte-order mark,
  /// and turns no-break spaces and typographic minus signs into plain ones.
  void decode_text();
  /// The same for text that is known to be ASCII-compatible, and may be blank.
  void simplify_text();

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] std::string_view bytes() const { return bytes_; }

  /// Where a reader of matrices learns how much asymmetry to forgive, and notes what it found. It may be null.
  Asymmetry* asymmetry = nullptr;

  /// Of the whole content, if this is a part.
  [[nodiscard]] Index whole_size() const { return std::ssize(bytes_) + bytes_elsewhere_; }
  void count_lines_from(Index first) { first_line_ = first; }

  /// Throws ResourceError if unpacking the content would take more than its limit.
  void require_within_limit(double bytes) const;

  [[noreturn]] void fail(std::string_view problem) const;
  /// Names the line that `where`, a part of bytes(), starts on.
  [[noreturn]] void fail_at(std::string_view where, std::string_view problem) const;

  /// These parse a part of bytes(), or fail. The number must be finite.
  [[nodiscard]] double real(std::string_view word) const;
  [[nodiscard]] Index integer(std::string_view word, std::string_view what) const;

 private:
  Input() = default;
  void gunzip();

  std::string name_, bytes_;
  double byte_limit_ = 0;
  Index bytes_elsewhere_ = 0, first_line_ = 1;
};

/// Each removes what it returns from the front of `text`. A word is empty only at the end.
std::string_view take_line(std::string_view& text);
inline std::string_view take_word(std::string_view& text) {
  const auto blank = [](char c) { return static_cast<unsigned char>(c) <= ' '; };
  std::size_t first = 0;
  while (first < text.size() && blank(text[first])) ++first;
  std::size_t end = first;
  while (end < text.size() && !blank(text[end])) ++end;
  const std::string_view word = text.substr(first, end - first);
  text.remove_prefix(end);
  return word;
}

std::vector<std::string_view> words_of(std::string_view text);
std::string lower_case(std::string_view text);
/// A short, printable, quoted form of a user's text.
std::string excerpt(std::string_view text);

/// C's forms, a leading plus, and Fortran's exponents (1D-3, 3.1-114). It may be infinite or NaN.
std::optional<double> parse_real(std::string_view word);

}  // namespace rholet::detail

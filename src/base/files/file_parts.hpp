// A file of which each member of a team reads its own part.
#pragma once

#include <fstream>

#include "base/core/team.hpp"
#include "base/files/input.hpp"

namespace rholet::detail {

class FileParts {
 public:
  /// False for a pipe, and for a file so small that every member may as well read it. It is collective.
  static bool are_worthwhile(const std::filesystem::path& path, const Team& team);

  /// This and every read throw InputError if the file cannot be read.
  explicit FileParts(const std::filesystem::path& path);

  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] std::string read(Index first, Index count);
  [[nodiscard]] Input part(Index first, Index count) { return Input::part_of_file(name_, read(first, count), size_); }

  /// Enough of the start to tell the format; and the whole lines in that, as plain text.
  [[nodiscard]] Input head();
  [[nodiscard]] Input first_lines();
  /// The member's share of the lines, as plain text. The first member's holds first_lines(). It is collective.
  [[nodiscard]] Input own_lines(const Team& team);

 private:
  /// The start of the first line that begins at or after `offset`.
  Index line_start(Index offset);

  std::string name_;
  std::ifstream file_;
  Index size_;
};

}  // namespace rholet::detail

// Which columns of a table hold x and V, by the names in its header.
#pragma once

#include <optional>
#include <string_view>
#include <vector>

namespace rholet::detail {

/// The cells of a line, trimmed and unquoted, empty ones included. A blank `separator` means any run of blanks.
std::vector<std::string_view> split_row(std::string_view line, char separator);

/// The first of tab, semicolon, bar and comma that the line has outside quotes, or else a blank.
char separator_of(std::string_view line);

struct NamedColumns {
  char separator = ' ';
  std::optional<std::size_t> position = {}, potential = {};
};

/// Reads names such as "x (bohr)", "position", "V(x)" and "potential_Ha". The header may be a comment.
NamedColumns named_columns(std::string_view header);

}  // namespace rholet::detail

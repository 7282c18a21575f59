#include "io/table_columns.hpp"

#include <algorithm>
#include <array>
#include <string>

#include "base/files/input.hpp"

namespace rholet::detail {
namespace {

/// The better names come first, so that x is the position where y is there too.
constexpr std::array<std::string_view, 9> position_names = {"x", "position", "pos",   "coordinate", "distance",
                                                            "r", "z",        "coord", "y"};
constexpr std::array<std::string_view, 7> potential_names = {"v", "potential", "pot", "vx", "u", "energy", "value"};

std::size_t find_outside_quotes(std::string_view line, std::string_view characters) {
  bool quoted = false;
  for (std::size_t at = 0; at < line.size(); ++at) {
    quoted = quoted != (line[at] == '"');
    if (!quoted && characters.find(line[at]) != std::string_view::npos) return at;
  }
  return line.size();
}

std::string_view trimmed(std::string_view cell) {
  cell.remove_prefix(std::min(cell.size(), cell.find_first_not_of(" \t\"")));
  return cell.substr(0, cell.find_last_not_of(" \t\"") + 1);
}

std::optional<std::size_t> column_named(const std::vector<std::string>& names, const auto& candidates) {
  for (const std::string_view candidate : candidates) {
    if (const auto found = std::ranges::find(names, candidate); found != names.end()) return found - names.begin();
  }
  return {};
}

}  // namespace

std::vector<std::string_view> split_row(std::string_view line, char separator) {
  const std::string separators = separator == ' ' ? " \t" : std::string(1, separator);
  std::vector<std::string_view> cells;
  for (;;) {
    const std::size_t end = find_outside_quotes(line, separators);
    if (separator != ' ' || end > 0) cells.push_back(trimmed(line.substr(0, end)));
    if (end == line.size()) return cells;
    line.remove_prefix(end + 1);
  }
}

char separator_of(std::string_view line) {
  for (const char* separator : {"\t", ";", "|", ","}) {
    if (find_outside_quotes(line, separator) < line.size()) return *separator;
  }
  return ' ';
}

NamedColumns named_columns(std::string_view header) {
  header.remove_prefix(std::min(header.size(), header.find_first_not_of(" #%!/")));
  const char separator = separator_of(header);
  std::vector<std::string> names;
  for (const std::string_view cell : split_row(header, separator)) {
    if (separator == ' ' && (cell.starts_with('(') || cell.starts_with('['))) continue;  // the unit of the name before
    names.push_back(lower_case(cell.substr(0, cell.find_first_of(" ([_/"))));
  }
  return {separator, column_named(names, position_names), column_named(names, potential_names)};
}

}  // namespace rholet::detail

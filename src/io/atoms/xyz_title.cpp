#include "io/atoms/xyz_title.hpp"

#include "base/files/input.hpp"

namespace rholet::detail {
namespace {

void skip_blanks(std::string_view& text) { text.remove_prefix(std::min(text.find_first_not_of(" \t"), text.size())); }

/// Where the quotes or brackets at the front of the text close; 0 if there are none, or they never do.
std::size_t closing_place(std::string_view text) {
  const std::size_t kind = std::string_view("\"'{[").find(text[0]);
  int depth = 1;
  for (std::size_t at = 1; kind != std::string_view::npos && at < text.size(); ++at) {
    if (text[at] == '\\') {
      ++at;
    } else if (text[at] == "\"'}]"[kind]) {
      if (--depth == 0) return at;
    } else if (text[at] == text[0]) {
      ++depth;
    }
  }
  return 0;
}

std::string_view take_item(std::string_view& text, std::string_view ends) {
  skip_blanks(text);
  const std::size_t closing = text.empty() ? 0 : closing_place(text);
  const std::string_view item = closing > 0 ? text.substr(1, closing - 1) : text.substr(0, text.find_first_of(ends));
  text.remove_prefix(closing > 0 ? closing + 1 : item.size());
  skip_blanks(text);
  return item;
}

}  // namespace

TitleValues title_values(std::string_view title) {
  TitleValues values;
  while (!title.empty()) {
    const std::string_view key = take_item(title, " \t=");
    if (!title.starts_with('=')) continue;
    title.remove_prefix(1);
    values.try_emplace(lower_case(key), take_item(title, " \t"));
  }
  return values;
}

}  // namespace rholet::detail

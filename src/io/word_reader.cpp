#include "io/word_reader.hpp"

#include <fmt/format.h>

#include "solver/crystal/blocks.hpp"

namespace rholet::detail {
namespace {

std::string_view take_uncommented(std::string_view& text) {
  std::string_view word = take_word(text);
  for (; word.starts_with('#'); word = take_word(text)) take_line(text);
  return word;
}

}  // namespace

bool WordReader::is_at_end() const {
  std::string_view rest = rest_;
  return take_uncommented(rest).empty();
}

std::string_view WordReader::word() {
  const std::string_view found = take_uncommented(rest_);
  if (found.empty()) fail_cut_short();
  return found;
}

Index WordReader::integer(std::string_view what, Index least, Index most) {
  const std::string_view found = word();
  if (rest_.empty() && !parse_real(found)) fail_cut_short();
  const Index value = text_.integer(found, what);
  if (value < least || value > most)
    text_.fail_at(found, fmt::format("{} is {}, which is out of range in this file of {}; it must be from {} to {}",
                                     what, value, code_, least, most));
  return value;
}

double WordReader::real() {
  const std::string_view found = word();
  // A code gives every number the same decimals, so a last one with fewer has been cut. A file by hand need not.
  const std::size_t decimals = found.size() - std::min(found.find('.'), found.size());
  if (rest_.empty() && ((decimals < least_decimals_ && least_decimals_ == most_decimals_) || !parse_real(found)))
    fail_cut_short();
  least_decimals_ = std::min(least_decimals_, decimals);
  most_decimals_ = std::max(most_decimals_, decimals);
  return text_.real(found);
}

Complex WordReader::number() {
  if (std::string_view rest = rest_; !take_uncommented(rest).starts_with('(')) return real();
  const std::string_view found = word();
  const std::size_t comma = found.find(',');
  if (comma == std::string_view::npos || !found.ends_with(')')) {
    if (rest_.empty()) fail_cut_short();
    text_.fail_at(found, fmt::format("{} is not a complex number of the form (re,im)", excerpt(found)));
  }
  return {text_.real(found.substr(1, comma - 1)), text_.real(found.substr(comma + 1, found.size() - comma - 2))};
}

std::array<Index, 3> WordReader::cell() {
  const auto index = [this] { return integer("the index of a cell", -farthest_cell / 2, farthest_cell / 2); };
  return {index(), index(), index()};
}

void WordReader::expect(double numbers) const {
  if (2 * numbers > as_real(rest_.size()) + 1) fail_cut_short();
}

void WordReader::expect_end() {
  if (is_at_end()) return;
  const std::string_view extra = word();
  text_.fail_at(extra, fmt::format("{} follows the last block that this file of {} declares", excerpt(extra), code_));
}

void WordReader::fail_cut_short() const {
  text_.fail(fmt::format("this file of {} is cut short, or its counts are wrong", code_));
}

}  // namespace rholet::detail

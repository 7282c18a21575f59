// Potentials as text, the way that people and spreadsheets save them.
#include <fmt/format.h>

#include <algorithm>

#include "base/core/dense.hpp"
#include "io/grid_files.hpp"
#include "io/table_columns.hpp"

namespace rholet::detail {
namespace {

/// What a comma means.
enum class Comma { separator, decimal };

/// Splits at blanks and at separators, outside quotes. An empty cell between two others is kept, as a missing value.
std::vector<std::string_view> cells_of(std::string_view line, Comma comma) {
  // A comma next to a quote separates, whatever the commas inside the quotes mean.
  const auto separates = [&, start = line.data()](std::size_t at) {
    const bool by_quote = line.substr(at).starts_with(",\"") || (&line[at] != start && (&line[at])[-1] == '"');
    return line[at] == ';' || line[at] == '|' || (line[at] == ',' && (comma == Comma::separator || by_quote));
  };
  std::vector<std::string_view> cells;
  bool open_cell = false;
  while (!line.empty()) {
    std::size_t used = 1;
    if (separates(0)) {
      if (std::exchange(open_cell, true) && !cells.empty()) cells.push_back(line.substr(0, 0));
    } else if (line[0] == '"') {
      std::string_view quoted = line.substr(1, line.find('"', 1) - 1);
      used = std::min(line.size(), quoted.size() + 2);
      const auto words = words_of(quoted);
      if (!words.empty()) cells.push_back(words.size() == 1 ? words[0] : quoted);
      open_cell = open_cell && words.empty();
    } else if (static_cast<unsigned char>(line[0]) > ' ') {
      while (used < line.size() && static_cast<unsigned char>(line[used]) > ' ' && !separates(used)) ++used;
      cells.push_back(line.substr(0, used));
      open_cell = false;
    }
    line.remove_prefix(used);
  }
  while (!cells.empty() && cells.back().empty()) cells.pop_back();
  return cells;
}

/// Thousands marks are taken only beside a decimal mark (1.234,5 and 1,234.5), where they cannot be mistaken.
std::optional<double> number_in(std::string_view cell, Comma comma) {
  if (cell.find(',') == std::string_view::npos)
    return comma == Comma::decimal && cell.find('.') != std::string_view::npos ? std::nullopt : parse_real(cell);
  const char decimal = comma == Comma::decimal ? ',' : '.';
  const char thousands = comma == Comma::decimal ? '.' : ',';
  const std::size_t point = cell.find(decimal);
  if (point == std::string_view::npos || cell.ends_with(',')) return {};
  std::string plain;
  for (std::size_t i = 0; i < cell.size(); ++i) {
    if (cell[i] == thousands && (i > point || (point - i) % 4 != 0)) return {};
    if (cell[i] != thousands) plain.push_back(cell[i] == decimal ? '.' : cell[i]);
  }
  return parse_real(plain);
}

/// A spreadsheet's #N/A or #DIV/0! is a missing value, and no comment.
bool is_remark(std::string_view cell) {
  if (cell.starts_with("#N/A") || (cell.size() > 3 && cell[0] == '#' && cell[1] >= 'A' && cell[1] <= 'Z' &&
                                   (cell.ends_with('!') || cell.ends_with('?'))))
    return false;
  return cell.starts_with('#') || cell.starts_with('%') || cell.starts_with('!') || cell.starts_with("//");
}

struct Table {
  std::size_t columns = 0;
  std::vector<double> values;
  std::vector<std::string_view> lines;
};

/// The outcome of reading the text in one way.
struct Reading {
  std::optional<PotentialFile> file;
  std::string_view where;  // it failed
  std::string problem;
  std::size_t rows = 0;  // that were read before
};

/// How many columns a line that is not all numbers would have as a damaged row of the table; 0 if it is a title.
std::size_t columns_if_damaged(const std::vector<std::string_view>& cells, Comma comma) {
  const std::string first = lower_case(cells.front());
  const std::size_t digit = first.find_first_of("0123456789");
  if ((digit != std::string::npos && digit <= first.find_first_not_of("+-.")) || first.starts_with('#'))
    return cells.size();
  if (cells.size() > 1 && !number_in(cells.back(), comma)) return 0;
  // Fortran prints stars for a number that does not fit.
  if (first == "n/a" || first == "na" || first == "null" || first.starts_with("***")) return cells.size();
  if (cells.size() == 1) return 0;
  const std::string_view before = cells[cells.size() - 2];
  const std::string_view between(before.data() + before.size(), cells.back().data());
  return between.find_first_of(",;|\t") != std::string_view::npos ? 2 : 0;
}

/// Lines of text above the numbers are titles, unless they look like a damaged row.
Reading read_table(const Input& text, Comma comma, Table& table) {
  Reading suspect{{}, text.bytes(), "the file has no numbers"};
  std::size_t suspect_columns = 0;
  for (std::string_view rest = text.bytes(); !rest.empty();) {
    const std::string_view line = take_line(rest);
    auto cells = cells_of(line, comma);
    cells.erase(std::ranges::find_if(cells, is_remark), cells.end());
    if (cells.empty()) continue;
    const auto bad = std::ranges::find_if(cells, [comma](std::string_view cell) { return !number_in(cell, comma); });
    if (bad != cells.end()) {
      Reading failure{{}, line, bad->empty() ? "a value is missing" : excerpt(*bad) + " is not a number"};
      if (table.columns > 0) return failure;
      const std::size_t columns = columns_if_damaged(cells, comma);
      if (columns > 0 && columns != suspect_columns) suspect = std::move(failure);
      suspect_columns = columns;
      continue;
    }
    if (table.columns == 0 && cells.size() == suspect_columns) {
      suspect.problem += "; if the line is a title, start it with #";
      return suspect;
    }
    if (table.columns == 0) table.columns = cells.size();
    if (cells.size() != table.columns) {
      const std::string_view blamed = cells.size() < table.columns ? line : table.lines[0];
      const auto blank = [](std::string_view cell) { return cell.empty(); };
      if (std::ranges::any_of(split_row(blamed, separator_of(blamed)), blank) &&
          (blamed == line || table.lines.size() < 3))
        return {{}, blamed, "a value is missing"};
      return {{}, line, fmt::format("this line has {} values, and the ones above {}", cells.size(), table.columns)};
    }
    for (const std::string_view cell : cells) {
      table.values.push_back(number_in(cell, comma).value_or(0));
      if (!std::isfinite(table.values.back()))
        return {{}, line, fmt::format("the value {} is not finite", excerpt(cell))};
    }
    table.lines.push_back(line);
  }
  return table.columns > 0 ? Reading{} : suspect;
}

Reading potential_in(Table table) {
  const Index rows = std::ssize(table.lines);
  if (table.columns == 1 || rows == 1)
    return {PotentialFile{{{{std::ssize(table.values)}, {}}, std::move(table.values)}, {}}, {}, {}};
  if (table.columns > 2) {
    return {
        {},
        table.lines[0],
        fmt::format(
            "there are {} columns; a text potential has one (V) or two (x, V), and more axes need .npy or a cube file",
            table.columns)};
  }
  const double first = table.values[0];
  const double spacing = (table.values[2 * rows - 2] - first) / as_real(rows - 1);
  GridProblem problem{{{rows}, {spacing * as_real(rows)}}, {}};
  for (Index i = 0; i < rows; ++i) {
    const double x = table.values[2 * i];
    if (!(std::abs(x - first - as_real(i) * spacing) < 0.1 * spacing))
      return {{}, table.lines[i], fmt::format("x is {}; the first of two columns must rise in equal steps", x)};
    problem.potential.push_back(table.values[2 * i + 1]);
  }
  Frame frame = Frame::of(problem.grid);
  frame.origin[0] = first;
  return {PotentialFile{std::move(problem), std::move(frame)}, {}, {}};
}

Reading read_potential_as(const Input& text, Comma comma) {
  Table table;
  Reading reading = read_table(text, comma, table);
  const std::size_t rows = table.lines.size();
  if (reading.problem.empty()) reading = potential_in(std::move(table));
  reading.rows = rows;
  return reading;
}

/// A line, or several if a spreadsheet has quoted a cell with line breaks in it.
std::string_view take_row(std::string_view& text) {
  const std::string_view line = take_line(text);
  const std::size_t opening = line.rfind('"');
  const std::size_t closing = text.find('"');
  if (std::ranges::count(line, '"') % 2 == 0 || closing == std::string_view::npos ||
      (opening > 0 && std::string_view(",;|\t").find(line[opening - 1]) == std::string_view::npos)) {
    return line;
  }
  text.remove_prefix(closing);
  const std::string_view last = take_line(text);
  return {line.data(), last.data() + last.size()};
}

/// Reads `columns` of every row from `rows` on, and ignores the others.
Reading read_columns(std::string_view rows, char separator, const std::vector<std::size_t>& columns) {
  Table table{columns.size(), {}, {}};
  while (!rows.empty()) {
    const std::string_view line = take_row(rows);
    const auto plain = cells_of(line, Comma::separator);
    if (plain.empty() ||
        (is_remark(plain[0]) && (columns[0] == 0 || columns.back() == 0 || separator_of(line) != separator)))
      continue;
    const auto cells = split_row(line, separator);
    for (const std::size_t column : columns) {
      const std::string_view cell = column < cells.size() ? cells[column] : "";
      const auto value =
          number_in(cell, cell.find(',') < cell.find('.') && cell.find('.') != std::string_view::npos ? Comma::separator
                          : cell.find(',') != std::string_view::npos                                  ? Comma::decimal
                                                                     : Comma::separator);
      if (!value || !std::isfinite(*value))
        return {{},
                line,
                cell.empty() ? "a value is missing" : excerpt(cell) + " is not a finite number",
                table.lines.size()};
      table.values.push_back(*value);
    }
    table.lines.push_back(line);
  }
  const std::size_t count = table.lines.size();
  Reading reading = count > 1 ? potential_in(std::move(table)) : Reading{};
  reading.rows = count;
  return reading;
}

/// Where the rows start, and the columns of x and V, or of V alone.
struct Layout {
  std::string_view rows;
  char separator = ' ';
  std::vector<std::size_t> columns = {};
  bool has_remarks = false;
  bool is_named = false;  // both columns are, so that they cannot be mistaken
};

/// The columns that the header names, or else the only two that hold numbers beside remarks.
Layout layout_of(const Input& text) {
  std::string_view header;
  for (std::string_view rest = text.bytes(); !rest.empty();) {
    Layout layout{rest};
    const std::string_view line = take_row(rest);
    const NamedColumns named = named_columns(header);
    layout.separator = named.potential ? named.separator : separator_of(line);
    const auto cells = split_row(line, layout.separator);
    for (std::size_t k = 0; k < cells.size() && !is_remark(cells[k]); ++k) {
      if (number_in(cells[k], Comma::separator) || number_in(cells[k], Comma::decimal)) layout.columns.push_back(k);
    }
    layout.has_remarks = cells.size() - std::ranges::count(cells, "") > layout.columns.size();
    const auto is_number = [&](std::optional<std::size_t> k) {
      return k && std::ranges::count(layout.columns, *k) > 0;
    };
    layout.is_named = named.position && named.potential && (is_number(named.position) || is_number(named.potential)) &&
                      std::max(*named.position, *named.potential) < cells.size();
    if (layout.is_named) {
      layout.columns = {named.position.value_or(0), named.potential.value_or(0)};
      return layout;
    }
    if (layout.columns.size() == 2 && is_number(named.potential) && named.potential == layout.columns[0])
      std::swap(layout.columns[0], layout.columns[1]);
    if (layout.columns.size() == 2 || (layout.columns.size() == 1 && is_number(named.potential))) return layout;
    if (layout.columns.size() > 2) break;
    const bool is_unit_row = named.position && named.potential && !named_columns(line).potential;
    if (!words_of(line).empty() && !is_unit_row) header = line;
  }
  return {};
}

/// A table of nothing but V, or of x and V.
Reading read_plain_table(const Input& text, bool has_length) {
  Reading plain = read_potential_as(text, Comma::separator);
  Reading decimal = text.bytes().find(',') != std::string_view::npos ? read_potential_as(text, Comma::decimal)
                                                                     : Reading{{}, text.bytes(), {}};
  if (plain.file && decimal.file && plain.file->problem.potential != decimal.file->problem.potential) {
    if (plain.file->frame && !has_length) return plain;  // only this reading has a length
    if (!plain.file->frame && text.bytes().find(';') != std::string_view::npos) return decimal;
    return {{},
            {},
            "the commas could be decimal marks or separators; use decimal points, or leave out the length if the "
            "columns are x and V",
            std::numeric_limits<std::size_t>::max()};
  }
  if (plain.file || decimal.file) return std::move(plain.file ? plain : decimal);
  const bool further = std::pair(decimal.rows, decimal.where.data()) > std::pair(plain.rows, plain.where.data());
  return std::move(decimal.rows > 0 && further ? decimal : plain);
}

}  // namespace

PotentialFile parse_potential_table(const Input& text, bool has_length) {
  const Layout layout = layout_of(text);
  Reading picked =
      layout.is_named || layout.has_remarks ? read_columns(layout.rows, layout.separator, layout.columns) : Reading{};
  Reading plain = read_plain_table(text, has_length);
  // The plain reading knows more ways to write a number. It stands unless the header's names contradict it.
  const bool is_usual = layout.columns == std::vector<std::size_t>{0, 1};
  const bool contradicts =
      layout.is_named && (!is_usual || (plain.file && (!plain.file->frame || plain.rows < picked.rows)));
  if (plain.file && !contradicts) return std::move(*plain.file);
  if (picked.file) return std::move(*picked.file);
  const Reading& failure = contradicts || (layout.has_remarks && picked.rows > 1) ? picked : plain;
  if (failure.where.data() == nullptr)
    text.fail(failure.problem.empty() ? "the table has too few rows" : failure.problem);
  text.fail_at(failure.where, failure.problem);
}

}  // namespace rholet::detail

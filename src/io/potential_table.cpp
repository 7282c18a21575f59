// Potentials as text, the way that people and spreadsheets save them.
#include <fmt/core.h>

#include <algorithm>

#include "core/dense.hpp"
#include "io/grid_files.hpp"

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
  if (point == std::string_view::npos) return {};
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
    if (cells.size() != table.columns)
      return {{}, line, fmt::format("this line has {} values, and the ones above {}", cells.size(), table.columns)};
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

}  // namespace

PotentialFile parse_potential_table(const Input& text, bool has_length) {
  Reading plain = read_potential_as(text, Comma::separator);
  Reading decimal = text.bytes().find(',') != std::string_view::npos ? read_potential_as(text, Comma::decimal)
                                                                     : Reading{{}, text.bytes(), {}};
  if (plain.file && decimal.file && plain.file->problem.potential != decimal.file->problem.potential) {
    if (plain.file->frame && !has_length) return std::move(*plain.file);  // only this reading has a length
    if (!plain.file->frame && text.bytes().find(';') != std::string_view::npos) return std::move(*decimal.file);
    text.fail(
        "the commas could be decimal marks or separators; use decimal points, or leave out the length if the columns "
        "are "
        "x and V");
  }
  if (plain.file || decimal.file) return std::move(plain.file ? *plain.file : *decimal.file);
  const bool further = std::pair(decimal.rows, decimal.where.data()) > std::pair(plain.rows, plain.where.data());
  const Reading& furthest = decimal.rows > 0 && further ? decimal : plain;
  text.fail_at(furthest.where, furthest.problem);
}

}  // namespace rholet::detail

#include "io/compress_report.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <array>

#include "io/plots.hpp"

namespace rholet::detail {
namespace {

using TableCells = std::vector<std::string>;

/// The first column and those of a point.
TableCells headings(const std::string& first) {
  return {first, "wavelet", "dimension", "fraction", "MB held", "error of P", "of density", "steps", "seconds"};
}

TableCells cells_of_point(const std::string& first, const CompressPoint& point) {
  return {first,
          point.wavelet.empty() ? "-" : point.wavelet,
          fmt::format("{}", point.dimension),
          fmt::format("{:.3g}", point.fraction),
          fmt::format("{:.3g}", point.bytes / 1e6),
          fmt::format("{:.1e}", point.matrix_error),
          fmt::format("{:.1e}", point.density_error),
          fmt::format("{}", point.steps),
          fmt::format("{:.3f}", point.seconds)};
}

/// That of the rows, and one for each sweep. Each begins with its headings.
std::vector<std::vector<TableCells>> tables_of(const CompressResult& result) {
  const auto or_dash = [](std::optional<double> value) { return value ? fmt::format("{:.3g}", *value) : "-"; };
  std::vector<std::vector<TableCells>> tables = {{headings("representation")}};
  tables[0][0].insert(tables[0][0].end(), {"peak", "SVD gain", "non-std."});
  for (const CompressRow& row : result.rows) {
    TableCells& cells = tables[0].emplace_back(cells_of_point(row.name, row));
    cells.insert(cells.end(),
                 {or_dash(row.peak_fraction), or_dash(row.low_rank_ratio), or_dash(row.nonstandard_fraction)});
    if (!row.sweep.empty()) tables.push_back({headings(row.name)});
    for (const CompressPoint& point : row.sweep)
      tables.back().push_back(cells_of_point(fmt::format("at {:.0e}", point.threshold), point));
  }
  return tables;
}

std::string overview(const CompressResult& result) {
  return fmt::format("{} states of {} lie below mu = {:.8g}. Errors are against the {} method.", result.states,
                     result.n, result.mu, name(result.reference));
}

Chart by_step(const CompressResult& result, std::string title, ChartAxis y, std::vector<double> CompressRow::*values) {
  std::vector<Series> series;
  for (const CompressRow& row : result.rows) {
    if (row.history.size() > 1) series.push_back({row.name, counting((row.*values).size()), row.*values});
  }
  return Chart::of_lines(std::move(title), {"step"}, std::move(y), series);
}

/// A curve for each row and wavelet.
Chart size_chart(const CompressResult& result) {
  std::vector<Series> series;
  for (const CompressRow& row : result.rows) {
    for (const CompressPoint& point : row.sweep.empty() ? std::vector<CompressPoint>{row} : row.sweep) {
      const std::string label =
          point.wavelet == row.wavelet ? row.name : fmt::format("{}, {}", row.name, point.wavelet);
      if (series.empty() || series.back().name != label) series.push_back({label, {}, {}, true});
      series.back().x.push_back(std::max(point.matrix_error, epsilon));
      series.back().y.push_back(point.bytes / 1e6);
    }
  }
  return Chart::of_lines("Size against the error of P", {"relative error of P", {}, true}, {"MB held", {}, true},
                         series);
}

Chart rank_chart(const std::vector<PsvdTile>& tiles, Index size) {
  Chart chart("Ranks of the partitioned SVD", {"column (grey blocks are dense)", {0, as_real(size)}},
              {"row", {0, as_real(size)}, false, true});
  const double highest = as_real(std::ranges::max(tiles, {}, &PsvdTile::rank).rank.value_or(0));
  for (const PsvdTile& tile : tiles) {
    const Interval rows{as_real(tile.row), as_real(tile.row + tile.rows)};
    const Interval columns{as_real(tile.column), as_real(tile.column + tile.columns)};
    const std::string fill = tile.rank ? shade(0.55 * as_real(*tile.rank) / std::max(highest, 1.0)) : "#bbb";
    const std::string label = tile.rank ? fmt::format("{}", *tile.rank) : "";
    chart.box(columns, rows, fill, label);
    if (tile.rank) chart.box(rows, columns, fill, label);
  }
  return chart;
}

/// A long grid is shown as far as its first thousand boxes or so reach.
Chart phase_chart(const std::string& name, const std::vector<PhaseBox>& boxes, const std::vector<double>& frequencies) {
  const std::size_t points = std::min(frequencies.size(), 1 + frequencies.size() * 1000 / boxes.size());
  const double highest =
      std::ranges::max(boxes, {}, [](const PhaseBox& box) { return box.frequency.upper; }).frequency.upper;
  Chart chart("Kept boxes: " + name, {"grid point", {0, as_real(points)}},
              {"frequency (radians per point)", {0, highest}});
  for (const PhaseBox& box : boxes) {
    if (box.position.lower < as_real(points)) chart.box(box.position, box.frequency, shade(0.25));
  }
  chart.line({"local frequency at mu",
              counting(points, 0.5),
              {frequencies.begin(), frequencies.begin() + static_cast<std::ptrdiff_t>(points)}});
  return chart;
}

std::string html_section(std::string_view title, std::string_view note, const std::vector<Chart>& charts) {
  if (charts.empty()) return {};
  std::string text = fmt::format("<h2>{}</h2>\n<p>{}</p>\n<div>\n", title, note);
  for (const Chart& chart : charts) text += chart.svg();
  return text + "</div>\n";
}

}  // namespace

std::string comparison_table(const CompressResult& result) {
  std::string text = overview(result) + "\n";
  for (const std::vector<TableCells>& table : tables_of(result)) {
    text += "\n";
    for (const TableCells& cells : table)
      text += fmt::format("{:<18}{:>11}\n", cells[0], fmt::join(cells.begin() + 1, cells.end(), ""));
  }
  return text;
}

std::string comparison_csv(const CompressResult& result) {
  std::string text =
      "name,threshold,dimension,fraction,bytes,density_error,peak_fraction,low_rank_ratio,seconds,matrix_error,steps,"
      "wavelet\n";
  for (const CompressRow& row : result.rows) {
    const auto add = [&](const CompressPoint& p, const std::string& peak, std::optional<double> gain) {
      text += fmt::format("{},{},{},{},{},{},{},{},{},{},{},{}\n", row.name, p.threshold, p.dimension, p.fraction,
                          p.bytes, p.density_error, peak, gain ? fmt::format("{}", *gain) : "", p.seconds,
                          p.matrix_error, p.steps, p.wavelet);
    };
    add(row, fmt::format("{}", row.peak_fraction), row.low_rank_ratio);
    for (const CompressPoint& point : row.sweep) {
      if (point.threshold != row.threshold || point.wavelet != row.wavelet) add(point, "", {});
    }
  }
  return text;
}

std::string size_plot(const CompressResult& result, const std::string& subject) {
  return svg_document(subject, {size_chart(result)});
}

std::string comparison_html(const DetailedComparison& result, std::string_view subject) {
  std::string page = fmt::format(R"(<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Compression of the projector: {0}</title>
<style>
body {{ font: 15px/1.45 sans-serif; margin: 1.5em auto; max-width: 1600px; padding: 0 1em; color: #222; background: white }}
p {{ max-width: 60em }} svg {{ max-width: 100%; height: auto }} table {{ border-collapse: collapse; margin: 1em 0 }}
th, td {{ padding: 0.25em 0.9em; text-align: right; border-bottom: 1px solid #ddd }} tr > :first-child {{ text-align: left }}
</style>
<h1>Compression of the projector</h1>
<p>Problem: <code>{0}</code>. {1} The recursion is T ← (3T − T³)/2, with entries, or singular values, cut at {2:g}.
The fraction counts the significant numbers in both triangles, over n². What is held is one triangle, in whole blocks.
Both include any basis that was computed for the problem.</p>
)",
                                 escaped(subject), overview(result), result.rows[0].threshold);
  for (const std::vector<TableCells>& table : tables_of(result)) {
    page += fmt::format("<table>\n<tr><th>{}\n", fmt::join(table[0], "<th>"));
    for (const TableCells& cells : std::span(table).subspan(1))
      page += fmt::format("<tr><td>{}\n", fmt::join(cells, "<td>"));
    page += "</table>\n";
  }
  for (const std::string& reason : result.skipped) page += "<p>Left out: " + escaped(reason) + "</p>\n";

  std::vector<Chart> steps;
  if (std::ranges::any_of(result.rows, [](const CompressRow& row) { return row.history.size() > 1; })) {
    steps = {by_step(result, "Fill", {"significant numbers / n²"}, &CompressRow::history),
             by_step(result, "Error of the density", {"relative error", {}, true}, &CompressRow::error_history)};
  }
  std::vector<Chart> patterns;
  std::vector<Chart> phases;
  for (std::size_t k = 0; k < result.rows.size(); ++k) {
    const CompressRow& row = result.rows[k];
    const RowPictures& pictures = result.pictures[k];
    if (pictures.pattern.size() == 0) continue;
    patterns.push_back(pictures.tiles.empty() ? pattern_chart(row.name, pictures.pattern, row.dimension, row.threshold)
                                              : rank_chart(pictures.tiles, row.dimension));
    if (!pictures.boxes.empty()) phases.push_back(phase_chart(row.name, pictures.boxes, result.frequencies));
  }
  return page +
         html_section("Size and error", "A curve that lies lower keeps P as well in less memory.",
                      {size_chart(result)}) +
         html_section("The recursion", "The peak of the fill sets the memory, and its area the time.", steps) +
         html_section("The pattern of P", "Coordinates are in order of position, with all scales interleaved.",
                      patterns) +
         html_section("The phase plane",
                      "Each box is a coordinate that the rough projector keeps. The filled states live under the curve "
                      "√((μ − V)/c); the boxes above it catch what spills over.",
                      phases) +
         "</html>\n";
}

}  // namespace rholet::detail

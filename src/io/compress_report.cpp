#include "io/compress_report.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <array>

#include "io/plots.hpp"

namespace rholet::detail {
namespace {

using TableCells = std::array<std::string, 9>;

TableCells headings() {
  return {"representation", "dimension",     "fraction", "peak",        "MB held",
          "low-rank gain",  "density error", "seconds",  "non-standard"};
}

TableCells cells_of_row(const CompressRow& row) {
  return {row.name,
          fmt::format("{}", row.dimension),
          fmt::format("{:.4f}", row.fraction),
          fmt::format("{:.4f}", row.peak_fraction),
          fmt::format("{:.3f}", row.bytes / 1e6),
          row.low_rank_ratio ? fmt::format("{:.2f}", *row.low_rank_ratio) : "-",
          fmt::format("{:.1e}", row.density_error),
          fmt::format("{:.3f}", row.seconds),
          row.nonstandard_fraction ? fmt::format("{:.4f}", *row.nonstandard_fraction) : "-"};
}

std::string overview(const CompressResult& result) {
  return fmt::format("{} states of {} lie below mu = {:.8g}. Errors are against the {} method.", result.states,
                     result.n, result.mu, name(result.reference));
}

Chart by_step(const CompressResult& result, std::string title, ChartAxis y, std::vector<double> CompressRow::*values) {
  std::vector<Series> series;
  for (const CompressRow& row : result.rows) series.push_back({row.name, counting((row.*values).size()), row.*values});
  return Chart::of_lines(std::move(title), {"step"}, std::move(y), series);
}

Chart sweep_chart(const CompressResult& result) {
  std::vector<Series> series;
  for (const CompressRow& row : result.rows) {
    series.push_back({row.name, {}, {}, true});
    for (const CompressPoint& point : row.sweep) {
      series.back().x.push_back(point.density_error);
      series.back().y.push_back(point.fraction);
    }
  }
  return Chart::of_lines("Size against error, by threshold", {"density error", {}, true},
                         {"significant numbers / n²", {}, true}, series);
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
  std::string text = overview(result) + "\n\n";
  const auto add = [&text](const TableCells& c) {
    text += fmt::format("{:<19} {:>9} {:>9} {:>8} {:>9} {:>14} {:>14} {:>8} {:>13}\n", c[0], c[1], c[2], c[3], c[4],
                        c[5], c[6], c[7], c[8]);
  };
  add(headings());
  for (const CompressRow& row : result.rows) add(cells_of_row(row));
  for (const CompressRow& row : result.rows) {
    if (!row.sweep.empty())
      text += fmt::format("\n{:<19} {:>9} {:>9} {:>9} {:>14}\n", row.name, "threshold", "dimension", "fraction",
                          "density error");
    for (const CompressPoint& point : row.sweep)
      text += fmt::format("{:<19} {:>9.0e} {:>9} {:>9.4f} {:>14.1e}\n", "", point.threshold, point.dimension,
                          point.fraction, point.density_error);
  }
  return text;
}

std::string comparison_csv(const CompressResult& result) {
  std::string text = "name,threshold,dimension,fraction,bytes,density_error,peak_fraction,low_rank_ratio,seconds\n";
  for (const CompressRow& row : result.rows) {
    const auto start = [&](const CompressPoint& p) {
      return fmt::format("{},{},{},{},{},{}", row.name, p.threshold, p.dimension, p.fraction, p.bytes, p.density_error);
    };
    text += fmt::format("{},{},{},{}\n", start(row), row.peak_fraction,
                        row.low_rank_ratio ? fmt::format("{}", *row.low_rank_ratio) : "", row.seconds);
    for (const CompressPoint& point : row.sweep) {
      if (point.threshold != row.threshold) text += start(point) + ",,,\n";
    }
  }
  return text;
}

std::string comparison_html(const DetailedComparison& result, std::string_view subject) {
  std::string page =
      fmt::format(R"(<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Compression of the projector: {0}</title>
<style>
body {{ font: 15px/1.45 sans-serif; margin: 1.5em auto; max-width: 1600px; padding: 0 1em; color: #222; background: white }}
p {{ max-width: 60em }} svg {{ max-width: 100%; height: auto }} table {{ border-collapse: collapse }}
th, td {{ padding: 0.25em 0.9em; text-align: right; border-bottom: 1px solid #ddd }} tr > :first-child {{ text-align: left }}
</style>
<h1>Compression of the projector</h1>
<p>Problem: <code>{0}</code>. {1} Each row runs T ← (3T − T³)/2 with entries, or singular values, cut at {2:g}.
The fraction counts the significant numbers in both triangles, over n². What is held is one triangle, in whole blocks.</p>
<table>
<tr><th>{3}
)",
                  escaped(subject), overview(result), result.rows[0].threshold, fmt::join(headings(), "<th>"));
  for (const CompressRow& row : result.rows) page += fmt::format("<tr><td>{}\n", fmt::join(cells_of_row(row), "<td>"));
  page += "</table>\n";
  for (const std::string& reason : result.skipped) page += "<p>Left out: " + escaped(reason) + "</p>\n";

  std::vector<Chart> steps = {
      by_step(result, "Fill", {"significant numbers / n²"}, &CompressRow::history),
      by_step(result, "Error of the density", {"relative error", {}, true}, &CompressRow::error_history)};
  if (std::ranges::any_of(result.rows, [](const CompressRow& row) { return !row.sweep.empty(); }))
    steps.push_back(sweep_chart(result));
  std::vector<Chart> patterns;
  std::vector<Chart> phases;
  for (std::size_t k = 0; k < result.rows.size(); ++k) {
    const CompressRow& row = result.rows[k];
    const RowPictures& pictures = result.pictures[k];
    patterns.push_back(pictures.tiles.empty() ? pattern_chart(row.name, pictures.pattern, row.dimension, row.threshold)
                                              : rank_chart(pictures.tiles, row.dimension));
    if (!pictures.boxes.empty()) phases.push_back(phase_chart(row.name, pictures.boxes, result.frequencies));
  }
  return page + html_section("The recursion", "The peak of the fill sets the memory, and its area the time.", steps) +
         html_section("The pattern of P", "Coordinates are in order of position, with all scales interleaved.",
                      patterns) +
         html_section("The phase plane",
                      "Each box is a coordinate that the rough projector keeps. The filled states live under the curve "
                      "√((μ − V)/c); the boxes above it catch what spills over.",
                      phases) +
         "</html>\n";
}

}  // namespace rholet::detail

// Small self-contained SVG charts.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "base/core/dense.hpp"

namespace rholet::detail {

/// Any text, made safe for XML and HTML. Bytes that are not UTF-8, and control characters, are replaced.
std::string escaped(std::string_view text);

struct ChartAxis {
  std::string label;
  Interval range = {};
  bool logarithmic = false;
  bool reversed = false;
  std::vector<std::pair<double, std::string>> named_ticks = {};  // in the place of round values
};

struct Series {
  std::string name;
  std::vector<double> x, y;
  bool markers = false;
};

/// One chart, of a fixed size. Everything is placed in the axes' own units.
class Chart {
 public:
  static constexpr int width = 520, height = 400;

  Chart(std::string title, ChartAxis x, ChartAxis y);
  /// Fits the axes to the series, and draws them.
  static Chart of_lines(std::string title, ChartAxis x, ChartAxis y, const std::vector<Series>& series);

  /// Each named line gets its own colour and an entry in the legend.
  void line(const Series& series);
  void box(Interval x, Interval y, std::string_view fill, std::string_view label = {});
  /// Fills the axes with values(row, column), rows from the top, and adds a colour bar.
  void image(const Dense<double>& values, const ChartAxis& scale);

  /// An <svg> element, at a place in its parent.
  [[nodiscard]] std::string svg(int left = 0, int top = 0) const;

 private:
  [[nodiscard]] double x_at(double value) const;
  [[nodiscard]] double y_at(double value) const;
  [[nodiscard]] double right() const { return colour_bar_.empty() ? 500 : 410; }

  std::string title_;
  ChartAxis x_, y_;
  std::string marks_, legend_, colour_bar_;
  int lines_ = 0;
};

/// The colour of a share from 0 to 1, from pale yellow to dark blue.
std::string shade(double share);

/// A whole SVG document, with the charts side by side in rows.
std::string svg_document(std::string_view title, const std::vector<Chart>& charts);

}  // namespace rholet::detail

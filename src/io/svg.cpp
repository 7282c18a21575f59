#include "io/svg.hpp"

#include <fmt/format.h>
#include <libdeflate.h>

#include <algorithm>
#include <array>
#include <boost/archive/iterators/base64_from_binary.hpp>
#include <boost/archive/iterators/transform_width.hpp>
#include <nlohmann/json.hpp>

#include "base/files/output.hpp"

namespace rholet::detail {
namespace {

constexpr double plot_left = 74;
constexpr double plot_top = 34;
constexpr double plot_bottom = 314;

double share_of(const ChartAxis& axis, double value) {
  const auto scaled = [&](double v) { return axis.logarithmic ? std::log(std::max(v, 1e-300)) : v; };
  const double span = scaled(axis.range.upper) - scaled(axis.range.lower);
  const double share = span > 0 ? std::clamp((scaled(value) - scaled(axis.range.lower)) / span, 0.0, 1.0) : 0.5;
  return axis.reversed ? 1 - share : share;
}

/// About five round values inside the range, with their labels.
std::vector<std::pair<double, std::string>> ticks(const ChartAxis& axis) {
  if (!axis.named_ticks.empty()) return axis.named_ticks;
  std::vector<std::pair<double, std::string>> found;
  const Interval range =
      axis.logarithmic ? Interval{std::log10(axis.range.lower), std::log10(axis.range.upper)} : axis.range;
  if (!(range.width() > 1e-9 * range.magnitude())) return {{axis.range.lower, fmt::format("{:.4g}", axis.range.lower)}};
  double step = std::pow(10, std::floor(std::log10(range.width() / 4)));
  step *= range.width() > 16 * step ? 5 : (range.width() > 7 * step ? 2 : 1);
  if (axis.logarithmic) step = std::max(step, 1.0);
  for (Index k = std::llround(std::ceil(range.lower / step - 1e-9)); as_real(k) * step <= range.upper + 1e-9 * step;
       ++k) {
    const double value = as_real(k) * step;
    if (!axis.logarithmic) {
      found.emplace_back(value, fmt::format("{:.7g}", value));
    } else {
      found.emplace_back(std::pow(10, value), std::abs(value) <= 2 ? fmt::format("{:g}", std::pow(10, value))
                                                                   : fmt::format("1e{:.0f}", value));
    }
  }
  return found;
}

std::string label_at(double x, double y, std::string_view anchor, std::string_view text, std::string_view more = {}) {
  return fmt::format(R"(<text x="{:.1f}" y="{:.1f}" text-anchor="{}" {}>{}</text>)", x, y, anchor, more, escaped(text));
}

std::string upright_label(double x, std::string_view text) {
  return label_at(-(plot_top + plot_bottom) / 2, x, "middle", text, R"-(transform="rotate(-90)")-");
}

std::array<unsigned char, 3> colour_of(double share) {
  constexpr std::array<std::array<double, 3>, 5> stops = {
      {{255, 255, 235}, {199, 233, 180}, {65, 182, 196}, {34, 94, 168}, {8, 29, 88}}};
  const double place = std::clamp(share, 0.0, 0.9999) * (stops.size() - 1);
  const auto stop = static_cast<std::size_t>(place);
  std::array<unsigned char, 3> colour{};
  for (std::size_t c = 0; c < 3; ++c)
    colour[c] = static_cast<unsigned char>(std::lerp(stops[stop][c], stops[stop + 1][c], place - as_real(stop)));
  return colour;
}

/// An <image> that holds the shares as a PNG.
std::string picture(const Dense<double>& shares, double left, double width) {
  const auto big_endian = [](std::uint64_t value) {
    return std::string{static_cast<char>(value >> 24U), static_cast<char>(value >> 16U), static_cast<char>(value >> 8U),
                       static_cast<char>(value)};
  };
  const auto chunk = [&](const std::string& body) {
    return big_endian(body.size() - 4) + body + big_endian(libdeflate_crc32(0, body.data(), body.size()));
  };
  std::string pixels;
  for (Index row = 0; row < shares.rows(); ++row) {
    pixels.push_back(0);
    for (const double share : shares.row(row)) std::ranges::copy(colour_of(share), std::back_inserter(pixels));
  }
  const std::string png =
      "\x89PNG\r\n\x1a\n" +
      chunk("IHDR" + big_endian(shares.cols()) + big_endian(shares.rows()) + std::string{8, 2, 0, 0, 0}) +
      chunk("IDAT" + deflated(pixels, Wrapping::zlib)) + chunk("IEND");
  namespace iterators = boost::archive::iterators;
  using Base64 = iterators::base64_from_binary<iterators::transform_width<std::string::const_iterator, 6, 8>>;
  return fmt::format(
      R"(<image x="{}" y="{}" width="{}" height="{}" preserveAspectRatio="none" style="image-rendering:pixelated" href="data:image/png;base64,{}{}"/>)",
      left, plot_top, width, plot_bottom - plot_top, std::string(Base64(png.begin()), Base64(png.end())),
      std::string((3 - png.size() % 3) % 3, '='));
}

/// The lowest and the highest point of each of a thousand stretches, which look the same as all of them.
std::vector<std::size_t> visible_points(const std::vector<double>& y) {
  std::vector<std::size_t> points;
  const std::size_t stretch = 1 + y.size() / 1000;
  for (std::size_t first = 0; first < y.size(); first += stretch) {
    const auto [low, high] = std::minmax_element(&y[first], &y[first] + std::min(stretch, y.size() - first));
    points.push_back(std::min(low, high) - y.data());
    if (low != high) points.push_back(std::max(low, high) - y.data());
  }
  return points;
}

void fit(ChartAxis& axis, const std::vector<Series>& series, std::vector<double> Series::*values) {
  Interval range{infinity, -infinity};
  for (const Series& one : series) {
    for (const double value : one.*values) {
      if (std::isfinite(value) && (!axis.logarithmic || value > 1e-17))
        range = {std::min(range.lower, value), std::max(range.upper, value)};
    }
  }
  if (range.width() < 0) range = {1, 10};
  axis.range = range;
  if (axis.logarithmic)
    axis.range = {std::pow(10, std::floor(std::log10(range.lower))), std::pow(10, std::ceil(std::log10(range.upper)))};
}

}  // namespace

std::string escaped(std::string_view text) {
  const std::string valid =
      nlohmann::json::parse(nlohmann::json(text).dump(-1, ' ', false, nlohmann::json::error_handler_t::replace));
  std::string safe;
  for (const char c : valid) {
    if (std::string_view("&<>\"'").find(c) != std::string_view::npos) {
      safe += fmt::format("&#{};", static_cast<int>(c));
    } else {
      safe.push_back(static_cast<unsigned char>(c) < ' ' ? '?' : c);
    }
  }
  return safe;
}

std::string shade(double share) {
  const auto colour = colour_of(share);
  return fmt::format("#{:02x}{:02x}{:02x}", colour[0], colour[1], colour[2]);
}

Chart::Chart(std::string title, ChartAxis x, ChartAxis y)
    : title_(std::move(title)), x_(std::move(x)), y_(std::move(y)) {}

Chart Chart::of_lines(std::string title, ChartAxis x, ChartAxis y, const std::vector<Series>& series) {
  fit(x, series, &Series::x);
  fit(y, series, &Series::y);
  if (!y.logarithmic) y.range = {std::min(0.0, y.range.lower), y.range.upper + 0.04 * y.range.magnitude()};
  Chart chart(std::move(title), std::move(x), std::move(y));
  for (const Series& one : series) chart.line(one);
  return chart;
}

double Chart::x_at(double value) const { return std::lerp(plot_left, right(), share_of(x_, value)); }

double Chart::y_at(double value) const { return std::lerp(plot_bottom, plot_top, share_of(y_, value)); }

void Chart::line(const Series& series) {
  // Okabe and Ito's colours, which stay distinct for colour-blind readers.
  constexpr std::array<std::string_view, 9> colours = {"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00",
                                                       "#222222", "#56b4e9", "#c8bc20", "#999999"};
  const std::string_view colour = colours[series.name.empty() ? 0 : lines_ % colours.size()];
  std::string points;
  for (const std::size_t k : visible_points(series.y)) {
    points += fmt::format("{:.1f},{:.1f} ", x_at(series.x[k]), y_at(series.y[k]));
    if (series.markers)
      marks_ += fmt::format(R"(<circle cx="{:.1f}" cy="{:.1f}" r="2.5" fill="{}"/>)", x_at(series.x[k]),
                            y_at(series.y[k]), colour);
  }
  marks_ += fmt::format(R"(<polyline points="{}" fill="none" stroke="{}" stroke-width="1.6" stroke-linejoin="round"/>)",
                        points, colour);
  if (!series.name.empty()) {
    const int row = lines_ / 3;
    const double x = plot_left + 145 * (lines_ % 3);
    const double y = plot_bottom + 58 + 16 * row;
    legend_ += fmt::format(R"(<path d="M{} {}h18" stroke="{}" stroke-width="3"/>)", x, y - 4, colour) +
               label_at(x + 23, y, "start", series.name);
  }
  ++lines_;
}

void Chart::box(Interval x, Interval y, std::string_view fill, std::string_view label) {
  const double wide = x_at(x.upper) - x_at(x.lower);
  const double tall = std::abs(y_at(y.upper) - y_at(y.lower));
  marks_ += fmt::format(
      R"(<rect x="{:.2f}" y="{:.2f}" width="{:.2f}" height="{:.2f}" fill="{}" stroke="#567" stroke-width="0.4"/>)",
      x_at(x.lower), std::min(y_at(y.lower), y_at(y.upper)), wide, tall, fill);
  if (!label.empty() && tall > 13) marks_ += label_at(x_at(x.middle()), y_at(y.middle()) + 4, "middle", label);
}

void Chart::image(const Dense<double>& values, const ChartAxis& scale) {
  constexpr double bar_left = 422, bar_width = 14;
  colour_bar_ = picture(RealVector::LinSpaced(64, 1, 0), bar_left, bar_width) + upright_label(width - 8, scale.label);
  for (const auto& [value, text] : ticks(scale))
    colour_bar_ +=
        label_at(bar_left + bar_width + 4, std::lerp(plot_bottom, plot_top, share_of(scale, value)) + 4, "start", text);
  marks_ +=
      picture(values.unaryExpr([&](double value) { return share_of(scale, value); }), plot_left, right() - plot_left);
}

std::string Chart::svg(int left, int top) const {
  std::string axes;
  for (const auto& [value, text] : ticks(x_)) {
    axes += fmt::format(R"(<path d="M{:.1f} {}V{}" stroke="#ddd"/>)", x_at(value), plot_top, plot_bottom + 4) +
            label_at(x_at(value), plot_bottom + 17, "middle", text);
  }
  for (const auto& [value, text] : ticks(y_)) {
    axes += fmt::format(R"(<path d="M{} {:.1f}H{}" stroke="#ddd"/>)", plot_left - 4, y_at(value), right()) +
            label_at(plot_left - 7, y_at(value) + 4, "end", text);
  }
  const double middle = (plot_left + right()) / 2;
  return fmt::format(
             R"(<svg x="{0}" y="{1}" width="{2}" height="{3}" viewBox="0 0 {2} {3}" font-family="sans-serif" font-size="12" role="img"><title>{4}</title>)",
             left, top, width, height, escaped(title_)) +
         axes + marks_ +
         fmt::format(R"(<rect x="{}" y="{}" width="{}" height="{}" fill="none" stroke="#444"/>)", plot_left, plot_top,
                     right() - plot_left, plot_bottom - plot_top) +
         label_at(middle, 21, "middle", title_, R"(font-size="14" font-weight="bold")") +
         label_at(middle, plot_bottom + 36, "middle", x_.label) + upright_label(14, y_.label) + legend_ + colour_bar_ +
         "</svg>\n";
}

std::string svg_document(std::string_view title, const std::vector<Chart>& charts) {
  constexpr int heading = 30;
  const int count = static_cast<int>(charts.size());
  const int across = count == 4 ? 2 : std::clamp(count, 1, 3);
  std::string text = fmt::format(
      R"(<svg xmlns="http://www.w3.org/2000/svg" width="{0}" height="{1}" viewBox="0 0 {0} {1}" font-family="sans-serif"><rect width="100%" height="100%" fill="white"/>)",
      across * Chart::width, heading + divide_up(count, across) * Chart::height);
  text += label_at(12, 20, "start", title, R"(font-size="13")") + "\n";
  for (int k = 0; k < count; ++k)
    text += charts[k].svg(k % across * Chart::width, heading + k / across * Chart::height);
  return text + "</svg>\n";
}

}  // namespace rholet::detail

// The readable summary, which shows only the digits that the estimates support.
#include <fmt/ranges.h>

#include "frontends/cli/command.hpp"

namespace rholet::cli {
namespace {

constexpr int most_digits = 12;
constexpr int digits_of_an_error = 2;
constexpr int digits_of_a_ratio = 3;

/// How far the figure under `key` may be off; 0 if nothing says.
double uncertainty_of(const detail::Fields& fields, const std::string& key) {
  const auto number = [&fields](const std::string& name) {
    return fields.contains(name) && fields[name].is_number() ? fields[name].get<double>() : 0;
  };
  const double relative = std::max(number("error_estimate"), number("residual")) * std::abs(number(key));
  if (key.ends_with("energy")) return std::max(number("energy_error"), number("residual") * std::abs(number(key)));
  if (key == "entropy") return number("entropy_error");
  if (key != "homo" && key != "lumo" && key != "mu") return relative;
  const bool has_gap =
      fields.value("homo", detail::Fields()).is_number() && fields.value("lumo", detail::Fields()).is_number();
  const bool from_eigenvalues = fields.value("method", "") == "dense";
  if (!has_gap || (from_eigenvalues && key != "mu")) return relative;
  return detail::tuning::edge_accuracy * (number("lumo") - number("homo"));
}

std::string readable(const detail::Fields& fields, const std::string& key) {
  const detail::Fields& field = fields[key];
  if (field.is_string()) return field;
  if (field.is_array()) return fmt::format("{:.6g}", fmt::join(field.get<std::vector<double>>(), ", "));
  if (!field.is_number_float()) return field.dump();
  const double value = field;
  if (key.ends_with("error") || key.starts_with("error") || key == "residual")
    return fmt::format("{:.{}g}", value, digits_of_an_error);
  if (key == "seconds" || key == "flops" || key.ends_with("ratio"))
    return fmt::format("{:.{}g}", value, digits_of_a_ratio);
  // A short number, such as a mu that was given, is shown as it is.
  constexpr std::size_t short_number = 8;
  const double uncertainty = uncertainty_of(fields, key);
  if (uncertainty == 0 || fmt::format("{}", value).size() <= short_number)
    return fmt::format("{:.{}g}", value, most_digits);
  const auto place = [](double size) { return static_cast<int>(std::floor(std::log10(size))); };
  const int last = std::max(place(uncertainty), place(std::abs(value)) - most_digits + 1);  // the first digit in doubt
  if (std::abs(place(std::max(std::abs(value), uncertainty))) > most_digits / 2)
    return fmt::format("{:.{}e}", value, std::max(0, place(std::abs(value)) - last));
  return fmt::format("{:.{}f}", value, std::max(0, -last));
}

}  // namespace

Report Report::with_note(const std::string& note) && {
  if (!note.empty()) {
    fields["note"] = note;
    summary = summarise(fields, {"note"}) + summary;
  }
  return std::move(*this);
}

std::string summarise(const detail::Fields& fields, const std::vector<std::string>& keys) {
  std::string text;
  const auto add = [&text](std::string label, const std::string& value) {
    std::ranges::replace(label, '_', ' ');
    text += fmt::format("{:<21}{}\n", label, value);
  };
  for (const std::string& key : keys) {
    if (!fields.contains(key) || fields[key].is_null()) continue;
    if (!fields[key].is_object()) add(key, readable(fields, key));
    if (!fields[key].is_object()) continue;
    for (const auto& inner : fields[key].items()) add(key + " " + inner.key(), readable(fields[key], inner.key()));
  }
  return text;
}

}  // namespace rholet::cli

#include "frontends/cli/arguments.hpp"

#include <fmt/format.h>

#include <boost/program_options/options_description.hpp>
#include <boost/program_options/parsers.hpp>
#include <boost/program_options/positional_options.hpp>
#include <climits>
#include <cmath>
#include <sstream>

#include "base/files/input.hpp"
#include "rholet/core/error.hpp"

namespace rholet::cli {
namespace {

namespace po = boost::program_options;

po::options_description describe(const std::vector<OptionGroup>& groups) {
  constexpr unsigned line_length = 110;
  po::options_description all(line_length);
  for (const OptionGroup& group : groups) {
    po::options_description part(group.title, line_length);
    for (const Option& option : group.options) {
      if (option.value.empty()) part.add_options()(option.name.c_str(), option.help.c_str());
      if (!option.value.empty())
        part.add_options()(option.name.c_str(), po::value<std::string>()->value_name(option.value),
                           option.help.c_str());
    }
    all.add(part);
  }
  return all;
}

double finite_number(const std::string& name, const std::string& text) {
  const auto value = detail::parse_real(text);
  if (!value || !std::isfinite(*value))
    throw InputError(fmt::format("--{} is {}; it must be a finite number", name, detail::excerpt(text)));
  return *value;
}

}  // namespace

Arguments::Arguments(const std::vector<std::string>& words, const std::vector<OptionGroup>& groups) {
  po::options_description known = describe(groups);
  known.add_options()("matrix", po::value<std::string>(), "");
  // No abbreviations, which a new option could break, and no short options, which would swallow negative numbers.
  namespace style = po::command_line_style;
  try {
    const auto parsed = po::command_line_parser(words)
                            .options(known)
                            .positional(po::positional_options_description().add("matrix", -1))
                            .style(style::allow_long | style::long_allow_adjacent | style::long_allow_next)
                            .run();
    for (const po::option& option : parsed.options) {
      const std::string value = option.value.empty() ? "" : option.value[0];
      if (value.starts_with("--")) throw InputError(fmt::format("--{} needs a value", option.string_key));
      std::vector<std::string>& given = values_[option.string_key];
      given.push_back(value);
      if (given.size() > 1 && option.string_key != "matrix" && option.string_key != "overlap" &&
          option.string_key != "project")
        throw InputError(fmt::format("--{} is given twice", option.string_key));
    }
  } catch (const po::error& error) {
    throw InputError(fmt::format("{}; --help lists the options", error.what()));
  }
}

bool Arguments::has(const std::string& name) const {
  read_.insert(name);
  return values_.contains(name);
}

std::string Arguments::text(const std::string& name, const std::optional<std::string>& fallback) const {
  if (const std::vector<std::string> given = all(name); given.size() > 1) {
    throw InputError(
        name == "matrix"
            ? "only one file can stand without an option here, the Hamiltonian; give an overlap with --overlap"
            : fmt::format("--{} is given twice", name));
  }
  if (has(name)) return values_.at(name)[0];
  if (!fallback) throw InputError(fmt::format("--{} is required here", name));
  return *fallback;
}

double Arguments::real(const std::string& name, std::optional<double> fallback) const {
  return fallback && !has(name) ? *fallback : finite_number(name, text(name));
}

Index Arguments::integer(const std::string& name, std::optional<Index> fallback) const {
  if (fallback && !has(name)) return *fallback;
  const double value = real(name);
  if (value != std::round(value) || std::abs(value) > INT_MAX) {
    throw InputError(fmt::format("--{} is {}; it must be a whole number within the limit of {}", name,
                                 detail::excerpt(text(name)), INT_MAX));
  }
  return static_cast<Index>(value);
}

int Arguments::small(const std::string& name, int fallback) const { return static_cast<int>(integer(name, fallback)); }

std::vector<std::string> Arguments::all(const std::string& name) const {
  return has(name) ? values_.at(name) : std::vector<std::string>();
}

std::vector<std::string> Arguments::list(const std::string& name) const {
  std::vector<std::string> items;
  std::istringstream all(text(name, ""));
  for (std::string item; std::getline(all >> std::ws, item, ',');) items.push_back(item);
  return items;
}

std::vector<double> Arguments::reals(const std::string& name) const {
  std::vector<double> values;
  for (const std::string& item : list(name)) values.push_back(finite_number(name, item));
  return values;
}

void Arguments::require_all_read() const {
  for (const auto& [name, value] : values_) {
    if (!read_.contains(name)) throw InputError(fmt::format("--{} does not apply to this problem", name));
  }
}

std::string options_help(const std::vector<OptionGroup>& groups) {
  std::ostringstream text;
  text << describe(groups);
  return text.str();
}

}  // namespace rholet::cli

// The library's tables of options, as flags.
#pragma once

#include "base/core/named_options.hpp"
#include "frontends/cli/arguments.hpp"

namespace rholet::cli {

template <class Options>
OptionGroup named_options(std::string title, detail::OptionRole role) {
  OptionGroup flags{std::move(title), {}};
  for (const auto& option : detail::option_table<Options>()) {
    if (option.role == role)
      flags.options.push_back({std::string(option.flag), std::string(option.value), std::string(option.help)});
  }
  return flags;
}

/// Returns how many were given.
template <class Options>
int read_named_options(const Arguments& arguments, detail::OptionRole role, Options& options) {
  using Named = detail::NamedOption<Options>;
  int given = 0;
  for (const Named& option : detail::option_table<Options>()) {
    const std::string flag(option.flag);
    if (option.role != role || !arguments.has(flag)) continue;
    ++given;
    if (const auto* set = std::get_if<typename Named::SetNumber>(&option.target)) (*set)(options, arguments.real(flag));
    if (const auto* set = std::get_if<typename Named::SetText>(&option.target)) (*set)(options, arguments.text(flag));
    if (const auto* field = std::get_if<bool Options::*>(&option.target)) options.*(*field) = !(options.*(*field));
  }
  return given;
}

}  // namespace rholet::cli

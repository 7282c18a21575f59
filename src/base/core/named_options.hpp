// Options by name: the tables behind the command line, C, Fortran and Python.
#pragma once

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <span>
#include <variant>

#include "rholet/core/error.hpp"

namespace rholet::detail {

/// Where the command line lists an option.
enum class OptionRole {
  filling,  // exactly one is given
  structure,
  solver,
  indirect,  // the command line sets it from its other options
};

template <class Options>
struct NamedOption {
  using SetNumber = void (*)(Options&, double);
  using SetText = void (*)(Options&, std::string_view);

  std::string_view name;  // in the libraries
  OptionRole role;
  std::variant<bool Options::*, SetNumber, SetText> target;
  std::string_view flag = {};   // on the command line; a switch's flag turns its default over
  std::string_view value = {};  // how the help calls its value
  std::string_view help = {};
};

template <class Options>
std::span<const NamedOption<Options>> option_table();

template <class Target, class Options>
const Target* option_target(std::string_view name) {
  const auto table = option_table<Options>();
  const auto option = std::ranges::find(table, name, &NamedOption<Options>::name);
  return option != table.end() ? std::get_if<Target>(&option->target) : nullptr;
}

/// Both throw InputError for an unknown name or a value of the wrong kind. A switch takes a number.
template <class Options>
void set_number(Options& options, std::string_view name, double value) {
  if (const auto* set = option_target<typename NamedOption<Options>::SetNumber, Options>(name))
    return (*set)(options, value);
  const auto* field = option_target<bool Options::*, Options>(name);
  if (field == nullptr) throw InputError(fmt::format("there is no option '{}' that takes a number", name));
  options.*(*field) = value != 0;
}

template <class Options>
void set_text(Options& options, std::string_view name, std::string_view value) {
  const auto* set = option_target<typename NamedOption<Options>::SetText, Options>(name);
  if (set == nullptr) throw InputError(fmt::format("there is no option '{}' that takes text", name));
  (*set)(options, value);
}

/// The value of an option that counts something.
inline int count_from(std::string_view name, double value) {
  if (!(value >= 0 && value <= 1e9 && value == std::round(value)))
    throw InputError(fmt::format("{} is {}; it must be a whole number from 0 to 1e9", name, value));
  return static_cast<int>(value);
}

}  // namespace rholet::detail

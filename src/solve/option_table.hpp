// DensityOptions by name: the one table behind the command line, C, Fortran and Python.
#pragma once

#include <span>
#include <string_view>
#include <variant>

#include "rholet/density/density.hpp"

namespace rholet::detail {

struct NamedOption {
  enum class Group {
    filling,  // exactly one is given
    solver,
    indirect,  // the command line sets it from its other options
  };
  using SetNumber = void (*)(DensityOptions&, double);
  using SetText = void (*)(DensityOptions&, std::string_view);

  std::string_view name;  // in the libraries
  Group group;
  std::variant<bool DensityOptions::*, SetNumber, SetText> target;
  std::string_view flag = {};   // on the command line; a switch's flag turns its default over
  std::string_view value = {};  // how the help calls its value
  std::string_view help = {};
};

std::span<const NamedOption> density_options();

/// Both throw InputError for an unknown name or a value of the wrong kind. A switch takes a number.
void set_number(DensityOptions& options, std::string_view name, double value);
void set_text(DensityOptions& options, std::string_view name, std::string_view value);

}  // namespace rholet::detail

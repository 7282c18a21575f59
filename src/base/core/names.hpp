// Options from the names that people type.
#pragma once

#include <string>
#include <string_view>

#include "rholet/core/error.hpp"
#include "rholet/problem/problem.hpp"

namespace rholet::detail {

/// The value, up to `last`, whose name() is `text`. Throws InputError with the choices.
template <class Enum>
Enum from_name(std::string_view what, std::string_view text, Enum last) {
  std::string choices;
  for (int k = 0; k <= static_cast<int>(last); ++k) {
    if (name(static_cast<Enum>(k)) == text) return static_cast<Enum>(k);
    choices.append(k > 0 ? ", " : "").append(name(static_cast<Enum>(k)));
  }
  throw InputError(std::string(what) + " is '" + std::string(text) + "'; it must be one of " + choices);
}

inline Boundary boundary_from_name(std::string_view text) {
  if (text != "periodic" && text != "dirichlet")
    throw InputError("the boundary is '" + std::string(text) + "'; it must be periodic or dirichlet");
  return text == "periodic" ? Boundary::periodic : Boundary::dirichlet;
}

/// K from "coifK".
inline int wavelet_from_name(std::string_view text) {
  if (text.size() != 5 || !text.starts_with("coif") || text[4] < '1' || text[4] > '5')
    throw InputError("the wavelet is '" + std::string(text) + "'; it must be coif1 to coif5");
  return text[4] - '0';
}

}  // namespace rholet::detail

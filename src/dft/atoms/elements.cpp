#include "dft/atoms/elements.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <map>

#include "rholet/core/error.hpp"

namespace rholet::detail {
namespace {

constexpr std::array<std::string_view, last_element> element_symbols = {
    "H",  "He", "Li", "Be", "B",  "C",  "N",  "O",  "F",  "Ne", "Na", "Mg", "Al", "Si", "P",  "S",  "Cl",
    "Ar", "K",  "Ca", "Sc", "Ti", "V",  "Cr", "Mn", "Fe", "Co", "Ni", "Cu", "Zn", "Ga", "Ge", "As", "Se",
    "Br", "Kr", "Rb", "Sr", "Y",  "Zr", "Nb", "Mo", "Tc", "Ru", "Rh", "Pd", "Ag", "Cd", "In", "Sn", "Sb",
    "Te", "I",  "Xe", "Cs", "Ba", "La", "Ce", "Pr", "Nd", "Pm", "Sm", "Eu", "Gd", "Tb", "Dy", "Ho", "Er",
    "Tm", "Yb", "Lu", "Hf", "Ta", "W",  "Re", "Os", "Ir", "Pt", "Au", "Hg", "Tl", "Pb", "Bi", "Po", "At",
    "Rn", "Fr", "Ra", "Ac", "Th", "Pa", "U",  "Np", "Pu", "Am", "Cm", "Bk", "Cf", "Es", "Fm", "Md", "No",
    "Lr", "Rf", "Db", "Sg", "Bh", "Hs", "Mt", "Ds", "Rg", "Cn", "Nh", "Fl", "Mc", "Lv", "Ts", "Og"};

}  // namespace

std::string_view element_symbol(int number) {
  if (number < 1 || number > last_element)
    throw InputError(fmt::format("an atomic number is {}; it must be from 1 to {}", number, last_element));
  return element_symbols[number - 1];
}

std::optional<int> element_number(std::string_view symbol) {
  const auto same_letter = [](unsigned char a, unsigned char b) { return std::tolower(a) == std::tolower(b); };
  for (int number = 1; number <= last_element; ++number) {
    if (std::ranges::equal(symbol, element_symbol(number), same_letter)) return number;
  }
  return {};
}

Shells valence_shells(int number, double valence) {
  std::map<std::pair<int, int>, double> filled;  // by n and l
  double left = std::max<double>(number, valence);
  for (int sum = 1; left > 0; ++sum) {
    for (int l = std::min(highest_l, (sum - 1) / 2); l >= 0; --l)
      left -= filled[{sum - l, l}] = std::min(left, 4.0 * l + 2);
  }
  Shells shells;
  double core = std::max(0.0, number - valence);
  for (const auto& [shell, electrons] : filled) {
    // A core that ends inside an f shell holds all of it, and the electrons that are left over lie in the next d shell.
    const bool is_f_in_core = shell.second == highest_l && core > 0;
    if (electrons > core && is_f_in_core) filled[{shell.first + 1, 2}] += electrons - core;
    if (electrons > core && !is_f_in_core) shells[shell.second].push_back(electrons - core);
    core = std::max(0.0, core - electrons);
  }
  return shells;
}

}  // namespace rholet::detail

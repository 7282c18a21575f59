#pragma once

#include <array>
#include <optional>
#include <string_view>
#include <vector>

namespace rholet::detail {

constexpr int last_element = 118;
constexpr double bohr_per_angstrom = 1 / 0.529177210903;

/// The highest angular momentum of a beta function or a shell.
constexpr int highest_l = 3;

/// Throws InputError for a number that no element has.
std::string_view element_symbol(int number);
/// In either case.
std::optional<int> element_number(std::string_view symbol);

/// For each l, the electrons in each shell outside the core, by the aufbau rule. The core takes the lowest n first.
using Shells = std::array<std::vector<double>, highest_l + 1>;
Shells valence_shells(int number, double valence);

}  // namespace rholet::detail

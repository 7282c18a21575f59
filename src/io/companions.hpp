// The files that a reader looks for beside the one that it is given.
#pragma once

#include <filesystem>
#include <optional>
#include <vector>

#include "base/files/input.hpp"

namespace rholet::detail {

/// The _wsvec.dat of a Hamiltonian of Wannier90, if there is one.
std::optional<std::filesystem::path> wsvec_beside(const std::filesystem::path& path);
/// DeepH's info.json. It may be missing.
std::filesystem::path information_beside(const std::filesystem::path& path);
/// The file of the other spin, by the names that DFTB+ and ABACUS give them, if there is one.
std::optional<std::filesystem::path> other_spin_beside(const std::filesystem::path& path);
/// True if the other spin lies beside it, or if its name is that of the second.
bool is_one_of_two_spins(const std::filesystem::path& path);
/// All of those.
std::vector<std::filesystem::path> companions_of(const std::filesystem::path& path);

/// With spin DFTB+ writes half of each H, which only the second file shows. This is the factor that restores H. `norm`
/// is that of the file as written, and norm_of gives it for the other one. Throws InputError if they are of two runs.
double dftb_spin_factor(const Input& text, double norm, double (*norm_of)(const Input&));

}  // namespace rholet::detail

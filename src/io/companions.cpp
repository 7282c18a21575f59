#include "io/companions.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

namespace rholet::detail {

namespace tuning {
/// The norms of two spins differ by less than this factor. Beside a run without spin, an old half differs by 2.
constexpr double spin_norm_ratio = 1.4;
}  // namespace tuning

namespace {

/// Parts of the names of spin up and spin down.
constexpr std::array<std::array<std::string_view, 2>, 3> spin_names = {
    {{"hamreal1", "hamreal2"}, {"hamsqr1", "hamsqr2"}, {"HR-sparse_SPIN0", "HR-sparse_SPIN1"}}};

/// Gzipped or not.
std::optional<std::filesystem::path> existing(const std::filesystem::path& path, std::string name) {
  if (name.ends_with(".gz")) name.resize(name.size() - 3);
  for (const char* ending : {"", ".gz"}) {
    if (std::error_code ignored; std::filesystem::exists(path.parent_path() / (name + ending), ignored))
      return path.parent_path() / (name + ending);
  }
  return {};
}

}  // namespace

std::optional<std::filesystem::path> wsvec_beside(const std::filesystem::path& path) {
  const std::string name = path.filename().string();
  const std::size_t end = std::min(name.rfind("_hr.dat"), name.rfind("_tb.dat"));
  return end != std::string::npos ? existing(path, name.substr(0, end) + "_wsvec.dat") : std::nullopt;
}

std::filesystem::path information_beside(const std::filesystem::path& path) { return path.parent_path() / "info.json"; }

std::optional<std::filesystem::path> other_spin_beside(const std::filesystem::path& path) {
  std::string name = path.filename().string();
  for (const auto& pair : spin_names) {
    for (const int spin : {0, 1}) {
      if (const std::size_t place = name.find(pair[spin]); place != std::string::npos)
        return existing(path, name.replace(place, pair[spin].size(), pair[1 - spin]));
    }
  }
  return {};
}

bool is_one_of_two_spins(const std::filesystem::path& path) {
  const auto is_second = [name = path.filename().string()](const auto& pair) {
    return name.find(pair[1]) != std::string::npos;
  };
  return other_spin_beside(path) || std::ranges::any_of(spin_names, is_second);
}

std::vector<std::filesystem::path> companions_of(const std::filesystem::path& path) {
  std::vector<std::filesystem::path> paths;
  for (const auto& found : {wsvec_beside(path), other_spin_beside(path), existing(path, "info.json")}) {
    if (found) paths.push_back(*found);
  }
  return paths;
}

double dftb_spin_factor(const Input& text, double norm, double (*norm_of)(const Input&)) {
  if (const auto path = other_spin_beside(text.name())) {
    Input other(*path);
    other.decode_text();
    if (const double its = norm_of(other); std::max(norm, its) > tuning::spin_norm_ratio * std::min(norm, its))
      text.fail(fmt::format(
          "{} lies beside it, as after a run of DFTB+ with spin, but is of another run; remove the older file",
          path->filename().string()));
  }
  return is_one_of_two_spins(text.name()) ? 2 : 1;
}

}  // namespace rholet::detail

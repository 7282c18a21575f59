#include "base/core/control_groups.hpp"

#include <algorithm>
#include <fstream>
#include <limits>
#include <sstream>
#include <string>

namespace rholet::detail {
namespace {

constexpr double no_limit = std::numeric_limits<double>::infinity();

bool lists(const std::string& comma_separated, const std::string& word) {
  return ("," + comma_separated + ",").find("," + word + ",") != std::string::npos;
}

/// The process's group in the hierarchy of `controller`, where "" is that of version 2. Lines are id:controllers:path.
std::string own_group(const std::filesystem::path& root, const std::string& controller) {
  std::ifstream groups(root / "proc/self/cgroup");
  for (std::string id, controllers, path;
       std::getline(std::getline(std::getline(groups, id, ':'), controllers, ':'), path);) {
    if (lists(controllers, controller)) return path;
  }
  return "/";
}

/// A mount may show only a part of its hierarchy, as in a container.
void add_groups(std::vector<std::filesystem::path>& groups, std::filesystem::path folder, const std::string& shown,
                const std::filesystem::path& own) {
  groups.push_back(folder);
  for (const auto& step : own.lexically_relative(shown)) {
    if (step == "." || step == "..") return;
    groups.push_back(folder /= step);
  }
}

/// The file's first number, or `otherwise` if it is missing, negative or "max".
double number_in_file(const std::filesystem::path& file, double otherwise) {
  double number = 0;
  return std::ifstream(file) >> number && number >= 0 ? number : otherwise;
}

double cached_files(const std::filesystem::path& group, const std::string& prefix) {
  std::ifstream statistics(group / "memory.stat");
  double sum = 0;
  std::string name;
  for (double bytes = 0; statistics >> name >> bytes;) {
    if (name == prefix + "active_file" || name == prefix + "inactive_file") sum += bytes;
  }
  return sum;
}

}  // namespace

ControlGroups::ControlGroups(const std::filesystem::path& root) {
  std::ifstream mounts(root / "proc/self/mountinfo");
  for (std::string line; std::getline(mounts, line);) {
    const std::size_t type_at = line.find(" - cgroup");
    if (type_at == std::string::npos) continue;
    std::string unused;
    std::string shown;
    std::filesystem::path point;
    std::string type;
    std::string options;
    std::istringstream(line) >> unused >> unused >> unused >> shown >> point;
    std::istringstream(line.substr(type_at)) >> unused >> type >> unused >> options;
    for (const auto& [controller, groups] : {std::pair("memory", &memory_), {"cpu", &cpu_}}) {
      if (type == "cgroup2" || lists(options, controller))
        add_groups(*groups, root / point.relative_path(), shown, own_group(root, type == "cgroup2" ? "" : controller));
    }
  }
}

const ControlGroups& ControlGroups::of_this_process() {
  static const auto* groups = new ControlGroups("/");  // never destroyed, as a host may call from a static destructor
  return *groups;
}

double ControlGroups::memory_left() const {
  constexpr double unlimited = 1e18;  // version 1 writes about 2^63
  double left = no_limit;
  for (const auto& group : memory_) {
    const auto apply = [&](const char* limit_file, const char* usage_file, const char* prefix) {
      if (const double limit = number_in_file(group / limit_file, no_limit); limit < unlimited)
        left =
            std::min(left, limit - std::max(0.0, number_in_file(group / usage_file, 0) - cached_files(group, prefix)));
    };
    apply("memory.max", "memory.current", "");
    apply("memory.high", "memory.current", "");  // past which the kernel throttles the group almost to a halt
    apply("memory.limit_in_bytes", "memory.usage_in_bytes", "total_");
  }
  return std::max(0.0, left);
}

double ControlGroups::cpu_quota() const {
  double cores = no_limit;
  for (const auto& group : cpu_) {
    double period = 0;
    if (double quota = 0; std::ifstream(group / "cpu.max") >> quota >> period) cores = std::min(cores, quota / period);
    if (const double quota = number_in_file(group / "cpu.cfs_quota_us", 0); quota > 0)
      cores = std::min(cores, quota / number_in_file(group / "cpu.cfs_period_us", 0));
  }
  return cores;
}

}  // namespace rholet::detail

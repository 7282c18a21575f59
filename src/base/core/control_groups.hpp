// The limits that Linux's control groups, of version 1 or 2, put on this process. Batch systems such as Slurm set them
// on an ancestor of the process's own group.
#pragma once

#include <filesystem>
#include <vector>

namespace rholet::detail {

class ControlGroups {
 public:
  /// Finds the groups through `root`/proc/self.
  explicit ControlGroups(const std::filesystem::path& root);
  static const ControlGroups& of_this_process();

  /// The least of limit minus usage, in bytes. Cached files do not count as usage. Infinite without a limit.
  [[nodiscard]] double memory_left() const;
  /// The least quota, in cores. Infinite without one.
  [[nodiscard]] double cpu_quota() const;

 private:
  std::vector<std::filesystem::path> memory_, cpu_;  // the process's own groups and their ancestors
};

}  // namespace rholet::detail

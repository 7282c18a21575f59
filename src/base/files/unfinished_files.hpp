// The temporary files that are being written, listed so that a signal handler can remove them.
#pragma once

#include <filesystem>

namespace rholet::detail {

/// Keeps a path on the list while it lives. The list has room for more files than a command writes.
class UnfinishedFile {
 public:
  explicit UnfinishedFile(const std::filesystem::path& path);
  UnfinishedFile(const UnfinishedFile&) = delete;
  UnfinishedFile& operator=(const UnfinishedFile&) = delete;
  ~UnfinishedFile();

 private:
  std::size_t place_ = 0;
};

/// Safe in a signal handler.
void remove_unfinished_files();

}  // namespace rholet::detail

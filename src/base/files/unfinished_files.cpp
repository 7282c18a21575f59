#include "base/files/unfinished_files.hpp"

#include <unistd.h>

#include <array>
#include <atomic>
#include <climits>

namespace rholet::detail {
namespace {

/// A handler may neither lock nor follow a pointer that another thread could free.
struct ListedPath {
  std::atomic<bool> taken, complete;
  std::array<char, PATH_MAX> text;
};

std::array<ListedPath, 16> listed_paths;

}  // namespace

UnfinishedFile::UnfinishedFile(const std::filesystem::path& path) {
  while (place_ < listed_paths.size() && listed_paths[place_].taken.exchange(true)) ++place_;
  if (place_ == listed_paths.size() || path.native().size() >= PATH_MAX) return;
  auto& text = listed_paths[place_].text;
  text[path.native().copy(text.data(), text.size() - 1)] = '\0';
  listed_paths[place_].complete = true;
}

UnfinishedFile::~UnfinishedFile() {
  if (place_ == listed_paths.size()) return;
  listed_paths[place_].complete = false;
  listed_paths[place_].taken = false;
}

void remove_unfinished_files() {
  for (const ListedPath& path : listed_paths) {
    if (path.complete) unlink(path.text.data());
  }
}

}  // namespace rholet::detail

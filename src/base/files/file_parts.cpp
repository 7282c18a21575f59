#include "base/files/file_parts.hpp"

#include <fmt/format.h>

#include "rholet/core/error.hpp"

namespace rholet::detail {
namespace {

constexpr Index head_bytes = 65536;
/// Under this size the whole problem takes less memory than MPI itself.
constexpr Index least_shared_bytes = 4 * head_bytes;

}  // namespace

bool FileParts::are_worthwhile(const std::filesystem::path& path, const Team& team) {
  std::error_code not_regular;
  const std::uintmax_t size = std::filesystem::file_size(path, not_regular);
  return team.size > 1 && !team.any(not_regular || size < least_shared_bytes);
}

FileParts::FileParts(const std::filesystem::path& path)
    : name_(path.string()), file_(path, std::ios::binary | std::ios::ate), size_(file_.tellg()) {
  if (!file_) throw InputError(fmt::format("{}: cannot read it: {}", name_, std::generic_category().message(errno)));
}

std::string FileParts::read(Index first, Index count) {
  std::string bytes(std::min(count, size_ - first), '\0');
  if (!file_.seekg(first).read(bytes.data(), std::ssize(bytes)))
    throw InputError(
        fmt::format("{}: cannot read it from byte {} on; it may have been changed meanwhile", name_, first));
  return bytes;
}

Input FileParts::head() { return part(0, head_bytes); }

Input FileParts::first_lines() {
  Input lines = part(0, static_cast<Index>(read(0, head_bytes).rfind('\n') + 1));
  lines.simplify_text();
  return lines;
}

Index FileParts::line_start(Index offset) {
  for (Index first = offset - 1; first < size_; first += head_bytes) {
    if (const std::size_t end = read(first, head_bytes).find('\n'); end != std::string::npos)
      return first + static_cast<Index>(end) + 1;
  }
  return size_;
}

Input FileParts::own_lines(const Team& team) {
  const auto start = [&](int rank) {
    return rank > 0 ? line_start(std::max(head_bytes, size_ * rank / team.size)) : 0;
  };
  const Index first = start(team.rank);
  Input lines = part(first, start(team.rank + 1) - first);
  lines.simplify_text();
  lines.count_lines_from(1 + team.sum_before(std::ranges::count(lines.bytes(), '\n')));
  return lines;
}

}  // namespace rholet::detail

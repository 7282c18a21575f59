// The zip archives of NumPy's .npz files.
#pragma once

#include <functional>
#include <map>

#include "base/files/input.hpp"
#include "base/files/output.hpp"

namespace rholet::detail {

bool is_zip(const Input& input);

/// The unpacked members by name. Throws InputError if the archive is damaged, and ResourceError if they are past the
/// input's limit.
std::map<std::string, std::string> unzip(const Input& input);

/// Its content is `head` and then `body`, which can be large and is never copied.
struct ZipEntry {
  std::string name, head;
  std::string_view body = {};
  bool is_deflated = false;
};

/// Gives the archive to write(), piece by piece, with the members in order.
void write_zip(const std::function<void(std::string_view)>& write, const std::vector<ZipEntry>& members);

inline void write_zip(OutputFile& file, const std::vector<ZipEntry>& members) {
  write_zip([&file](std::string_view bytes) { file.write(bytes); }, members);
}

}  // namespace rholet::detail

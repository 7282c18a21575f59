#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/files/unfinished_files.hpp"

namespace rholet::detail {

/// A file that takes its name only on commit(), and leaves no trace otherwise. A name that ends in .gz is gzipped.
/// Throws InputError for a bad path, and ResourceError if the disk fails.
class OutputFile {
 public:
  explicit OutputFile(std::filesystem::path path);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile();

  void write(std::string_view bytes);
  /// Makes sure that everything is on the disk. With several files, finish all before committing any.
  void finish();
  void commit();

 private:
  [[noreturn]] void fail(int code) const;
  void flush();

  std::filesystem::path path_, target_, temporary_;  // a device or a pipe is written directly, without a temporary
  std::optional<UnfinishedFile> unfinished_;
  int descriptor_ = -1;
  std::string pending_;
};

/// The extension in lower case, ignoring a last .gz.
std::string format_extension(const std::filesystem::path& path);

enum class Wrapping { gzip, zlib };
std::string deflated(std::string_view bytes, Wrapping wrapping);

}  // namespace rholet::detail

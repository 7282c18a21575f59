#include "base/files/output.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <libdeflate.h>
#include <sys/stat.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <memory>
#include <utility>

#include "base/files/input.hpp"
#include "rholet/core/error.hpp"

namespace rholet::detail {
namespace {

bool is_gzip_name(const std::filesystem::path& path) { return lower_case(path.extension().string()) == ".gz"; }

}  // namespace

OutputFile::OutputFile(std::filesystem::path path) : path_(std::move(path)) {
  if (path_.empty()) throw InputError("the name of an output file is empty");
  struct stat existing {};
  const bool exists = stat(path_.c_str(), &existing) == 0;
  if (exists && !S_ISREG(existing.st_mode)) {
    descriptor_ = open(path_.c_str(), O_WRONLY | O_CLOEXEC);
  } else {
    if (exists && access(path_.c_str(), W_OK) != 0) fail(errno);
    target_ = exists ? std::filesystem::canonical(path_) : path_;  // a link keeps pointing at the file
    static std::atomic<int> counter = 0;
    do {
      temporary_ = target_.parent_path() / fmt::format(".rholet-{}-{}.part", getpid(), counter++);
      unfinished_.emplace(temporary_);
      descriptor_ = open(temporary_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    } while (descriptor_ < 0 && errno == EEXIST);
    if (exists && descriptor_ >= 0) fchmod(descriptor_, existing.st_mode & 0777U);
  }
  if (descriptor_ < 0) fail(errno);
}

OutputFile::~OutputFile() {
  if (descriptor_ >= 0) close(descriptor_);
  if (!temporary_.empty()) unlink(temporary_.c_str());
}

void OutputFile::fail(int code) const {
  const std::string message =
      fmt::format("{}: cannot write it: {}", path_.string(), std::generic_category().message(code));
  if (code == ENOENT || code == ENOTDIR || code == EISDIR || code == ENAMETOOLONG) throw InputError(message);
  throw ResourceError(message);
}

void OutputFile::write(std::string_view bytes) {
  pending_ += bytes;
  if (pending_.size() > (std::size_t{4} << 20U)) flush();
}

void OutputFile::flush() {
  if (is_gzip_name(path_)) pending_ = deflated(pending_, Wrapping::gzip);  // a gzip file may have many members
  for (std::string_view rest = pending_; !rest.empty();) {
    const ssize_t written = ::write(descriptor_, rest.data(), rest.size());
    if (written < 0 && errno != EINTR) fail(errno);
    if (written > 0) rest.remove_prefix(written);
  }
  pending_.clear();
}

void OutputFile::finish() {
  if (descriptor_ < 0) return;
  if (!pending_.empty()) flush();
  if (!temporary_.empty() && fdatasync(descriptor_) != 0) fail(errno);
  if (close(std::exchange(descriptor_, -1)) != 0) fail(errno);
}

void OutputFile::commit() {
  finish();
  if (!temporary_.empty() && rename(temporary_.c_str(), target_.c_str()) != 0) fail(errno);
  temporary_.clear();
  unfinished_.reset();
}

std::string format_extension(const std::filesystem::path& path) {
  return lower_case((is_gzip_name(path) ? path.stem() : path).extension().string());
}

std::string deflated(std::string_view bytes, Wrapping wrapping) {
  const std::unique_ptr<libdeflate_compressor, decltype(&libdeflate_free_compressor)> deflater(
      libdeflate_alloc_compressor(3), libdeflate_free_compressor);
  if (!deflater) throw std::bad_alloc();
  std::string packed(libdeflate_gzip_compress_bound(deflater.get(), bytes.size()), '\0');
  const auto compress = wrapping == Wrapping::gzip ? libdeflate_gzip_compress : libdeflate_zlib_compress;
  packed.resize(compress(deflater.get(), bytes.data(), bytes.size(), packed.data(), packed.size()));
  return packed;
}

}  // namespace rholet::detail

#include "base/files/zip.hpp"

#include <archive.h>
#include <archive_entry.h>
#include <fmt/format.h>

#include <memory>

#include "rholet/core/error.hpp"

namespace rholet::detail {
namespace {

using Archive = std::unique_ptr<archive, decltype(&archive_free)>;

/// Where libarchive's bytes go. An exception must not pass through its frames.
struct ArchiveSink {
  const std::function<void(std::string_view)>& write;
  std::exception_ptr failure = nullptr;

  static la_ssize_t take(archive* /*writer*/, void* self, const void* bytes, std::size_t size) {
    auto& sink = *static_cast<ArchiveSink*>(self);
    try {
      if (!sink.failure) sink.write({static_cast<const char*>(bytes), size});
    } catch (...) {
      sink.failure = std::current_exception();
    }
    return static_cast<la_ssize_t>(size);
  }
};

}  // namespace

bool is_zip(const Input& input) { return input.bytes().starts_with("PK\3\4"); }

std::map<std::string, std::string> unzip(const Input& input) {
  constexpr double highest_ratio = 1032;  // of deflate
  const auto require = [&input](bool holds) {
    if (!holds) input.fail("the zip archive is damaged or cut short");
  };
  const Archive reader(archive_read_new(), archive_free);
  archive_read_support_format_zip_seekable(reader.get());
  require(archive_read_open_memory(reader.get(), input.bytes().data(), input.bytes().size()) == ARCHIVE_OK);
  std::map<std::string, std::string> members;
  double total = 0;
  archive_entry* entry = nullptr;
  for (int status = 0; (status = archive_read_next_header(reader.get(), &entry)) != ARCHIVE_EOF;) {
    require(status >= ARCHIVE_WARN);
    const char* name = archive_entry_pathname(entry);
    const la_int64_t size = archive_entry_size(entry);
    if (name == nullptr) continue;  // it has no form in this locale, so it is none of ours
    if (archive_entry_is_encrypted(entry) != 0) input.fail(fmt::format("{} is encrypted", excerpt(name)));
    input.require_within_limit(total += static_cast<double>(size));
    require(size >= 0 && total <= highest_ratio * static_cast<double>(input.bytes().size()));
    std::string& bytes = members[name];
    bytes.resize(size + 1);  // the checksum is tested only on a read past the end
    require(archive_read_data(reader.get(), bytes.data(), bytes.size()) == size);
    bytes.pop_back();
  }
  return members;
}

void write_zip(const std::function<void(std::string_view)>& write, const std::vector<ZipEntry>& members) {
  ArchiveSink sink{write};
  const Archive writer(archive_write_new(), archive_free);
  const auto check = [&](la_ssize_t status) {
    if (sink.failure) std::rethrow_exception(sink.failure);
    if (status < ARCHIVE_OK) throw std::bad_alloc();  // nothing else can fail in the library
  };
  check(archive_write_set_format_zip(writer.get()));
  check(archive_write_set_options(writer.get(), "zip:compression-level=3"));  // higher ones take far longer
  check(archive_write_set_bytes_per_block(writer.get(), 0));
  check(archive_write_open(writer.get(), &sink, nullptr, ArchiveSink::take, nullptr));
  for (const auto& [name, head, body, is_deflated] : members) {
    // It gets no date, so that equal matrices give equal files.
    const std::unique_ptr<archive_entry, decltype(&archive_entry_free)> entry(archive_entry_new(), archive_entry_free);
    archive_entry_set_pathname(entry.get(), name.c_str());
    archive_entry_set_mode(entry.get(), AE_IFREG | 0644);
    archive_entry_set_size(entry.get(), std::ssize(head) + std::ssize(body));
    check((is_deflated ? archive_write_zip_set_compression_deflate
                       : archive_write_zip_set_compression_store)(writer.get()));
    check(archive_write_header(writer.get(), entry.get()));
    constexpr std::size_t piece = 1U << 30U;  // one call takes less than 2 GB
    for (const std::string_view part : {std::string_view(head), body}) {
      for (std::size_t first = 0; first < part.size(); first += piece)
        check(archive_write_data(writer.get(), &part[first], std::min(piece, part.size() - first)));
    }
  }
  check(archive_write_close(writer.get()));
}

}  // namespace rholet::detail

// The records are those of PKWARE's APPNOTE.TXT, section 4.3.
#include "io/zip.hpp"

#include <fmt/format.h>
#include <libdeflate.h>

#include <memory>

#include "rholet/core/error.hpp"

namespace rholet::detail {
namespace {

constexpr std::string_view local_header = "PK\3\4", directory_header = "PK\1\2", end_record = "PK\5\6",
                           zip64_end_record = "PK\6\6", zip64_locator = "PK\6\7";
constexpr std::uint64_t see_zip64 = 0xFFFFFFFF;
constexpr std::uint64_t zip_stored = 0, zip_deflate = 8;  // methods

/// Reads little-endian fields, and fails at the end of the bytes.
class ZipCursor {
 public:
  ZipCursor(const Input& input, std::string_view bytes) : input_(input), rest_(bytes) {}
  ZipCursor(const Input& input, std::uint64_t offset, std::string_view signature) : ZipCursor(input, input.bytes()) {
    take(offset);
    expect(signature);
  }

  [[noreturn]] void fail() const { input_.fail("the zip archive is damaged or cut short"); }
  [[nodiscard]] bool at_end() const { return rest_.empty(); }

  std::string_view take(std::uint64_t count) {
    if (count > rest_.size()) fail();
    const std::string_view taken = rest_.substr(0, count);
    rest_.remove_prefix(count);
    return taken;
  }

  void expect(std::string_view signature) {
    if (take(signature.size()) != signature) fail();
  }

  /// A field of `width` bytes, after `skipped` others.
  std::uint64_t number(std::size_t width, std::size_t skipped = 0) {
    take(skipped);
    const std::string_view bytes = take(width);
    std::uint64_t value = 0;
    for (std::size_t k = width; k-- > 0;) value = value << 8U | static_cast<unsigned char>(bytes[k]);
    return value;
  }

 private:
  const Input& input_;
  std::string_view rest_;
};

struct ZipMember {
  std::string_view name;
  std::uint64_t flags = 0, method = 0, checksum = 0, packed = 0, size = 0, offset = 0;
};

ZipMember read_directory_entry(const Input& input, ZipCursor& directory) {
  directory.expect(directory_header);
  ZipMember member{{},
                   directory.number(2, 4),
                   directory.number(2),
                   directory.number(4, 4),
                   directory.number(4),
                   directory.number(4)};
  const std::uint64_t name_length = directory.number(2);
  const std::uint64_t extra_length = directory.number(2);
  const std::uint64_t comment_length = directory.number(2);
  member.offset = directory.number(4, 8);
  member.name = directory.take(name_length);
  for (ZipCursor extras(input, directory.take(extra_length)); !extras.at_end();) {
    const bool is_zip64 = extras.number(2) == 1;
    ZipCursor extra(input, extras.take(extras.number(2)));
    for (std::uint64_t* field : {&member.size, &member.packed, &member.offset}) {
      if (is_zip64 && *field == see_zip64) *field = extra.number(8);
    }
  }
  directory.take(comment_length);
  return member;
}

std::string unpack(const Input& input, const ZipMember& member) {
  constexpr std::uint64_t highest_ratio = 1032;  // of deflate
  if ((member.flags & 1U) != 0 || (member.method != zip_stored && member.method != zip_deflate))
    input.fail(fmt::format("{} is encrypted, or packed by another method than deflate", excerpt(member.name)));
  ZipCursor local(input, member.offset, local_header);
  const std::uint64_t name_length = local.number(2, 22);
  local.take(name_length + local.number(2));
  const std::string_view packed = local.take(member.packed);
  std::string bytes(member.method == zip_stored ? packed : "");
  if (member.method == zip_deflate) {
    if (member.size > highest_ratio * packed.size()) local.fail();
    bytes.resize(member.size);
    const std::unique_ptr<libdeflate_decompressor, decltype(&libdeflate_free_decompressor)> inflater(
        libdeflate_alloc_decompressor(), libdeflate_free_decompressor);
    if (!inflater) throw std::bad_alloc();
    if (libdeflate_deflate_decompress(inflater.get(), packed.data(), packed.size(), bytes.data(), bytes.size(),
                                      nullptr) != LIBDEFLATE_SUCCESS)
      local.fail();
  }
  if (libdeflate_crc32(0, bytes.data(), bytes.size()) != member.checksum) local.fail();
  return bytes;
}

/// Little-endian fields from their values and widths.
std::string zip_fields(std::initializer_list<std::pair<std::uint64_t, int>> fields) {
  std::string bytes;
  for (auto [value, width] : fields) {
    for (; width > 0; --width, value >>= 8U) bytes.push_back(static_cast<char>(value & 255U));
  }
  return bytes;
}

}  // namespace

bool is_zip(const Input& input) { return input.bytes().starts_with(local_header); }

std::map<std::string, std::string> unzip(const Input& input) {
  constexpr std::size_t locator_size = 20;
  const std::size_t end = input.bytes().rfind(end_record);
  ZipCursor totals(input, end, end_record);
  std::uint64_t count = totals.number(2, 6);
  std::uint64_t start = totals.number(4, 4);
  if (end >= locator_size && input.bytes().substr(end - locator_size).starts_with(zip64_locator)) {
    ZipCursor wide(input, ZipCursor(input, end - locator_size, zip64_locator).number(8, 4), zip64_end_record);
    count = wide.number(8, 28);
    start = wide.number(8, 8);
  }
  std::map<std::string, std::string> members;
  ZipCursor directory(input, start, "");
  for (double total = 0; count > 0; --count) {
    const ZipMember member = read_directory_entry(input, directory);
    input.require_within_limit(total += static_cast<double>(std::max(member.size, member.packed)));
    members[std::string(member.name)] = unpack(input, member);
  }
  return members;
}

void write_zip(const std::function<void(std::string_view)>& write, const std::vector<ZipEntry>& members) {
  constexpr std::uint64_t version = 45;      // that has Zip64, which is used whatever the sizes
  constexpr std::uint64_t first_day = 0x21;  // 1 January 1980, so that equal matrices give equal files
  std::string directory;
  std::uint64_t offset = 0;
  for (const auto& [name, head, body, is_deflated] : members) {
    const std::uint64_t size = head.size() + body.size();
    std::uint32_t checksum = libdeflate_crc32(0, head.data(), head.size());
    if (!body.empty()) checksum = libdeflate_crc32(checksum, body.data(), body.size());
    const std::string packed = is_deflated ? deflated(head + std::string(body), Wrapping::none) : "";
    const std::uint64_t packed_size = is_deflated ? packed.size() : size;
    const std::string shared = zip_fields({{version, 2},
                                           {0, 2},
                                           {is_deflated ? zip_deflate : zip_stored, 2},
                                           {0, 2},
                                           {first_day, 2},
                                           {checksum, 4},
                                           {see_zip64, 4},
                                           {see_zip64, 4},
                                           {name.size(), 2}});
    const std::string sizes = zip_fields({{size, 8}, {packed_size, 8}});
    const std::string header = fmt::format("{}{}{}{}{}{}", local_header, shared, zip_fields({{20, 2}}), name,
                                           zip_fields({{1, 2}, {16, 2}}), sizes);
    directory += fmt::format("{}{}{}{}{}{}{}{}", directory_header, zip_fields({{version, 2}}), shared,
                             zip_fields({{28, 2}, {0, 6}, {0, 4}, {see_zip64, 4}}), name, zip_fields({{1, 2}, {24, 2}}),
                             sizes, zip_fields({{offset, 8}}));
    write(header);
    write(is_deflated ? packed : head);
    if (!is_deflated && !body.empty()) write(body);
    offset += header.size() + packed_size;
  }
  const std::uint64_t count = members.size();
  const std::uint64_t short_count = std::min<std::uint64_t>(count, 0xFFFF);
  write(directory);
  write(zip64_end_record);
  write(zip_fields(
      {{44, 8}, {version, 2}, {version, 2}, {0, 8}, {count, 8}, {count, 8}, {directory.size(), 8}, {offset, 8}}));
  write(zip64_locator);
  write(zip_fields({{0, 4}, {offset + directory.size(), 8}, {1, 4}}));
  write(end_record);
  write(zip_fields(
      {{0, 4}, {short_count, 2}, {short_count, 2}, {directory.size(), 4}, {std::min(offset, see_zip64), 4}, {0, 2}}));
}

}  // namespace rholet::detail

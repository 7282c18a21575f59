#include "base/files/input.hpp"

#include <fmt/format.h>
#include <libdeflate.h>
#include <unicode/ucsdet.h>
#include <unicode/unistr.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <charconv>
#include <cmath>
#include <cstdio>
#include <cstring>
#include <memory>

#include "base/core/memory.hpp"

namespace rholet::detail {
namespace {

using namespace std::string_view_literals;

[[noreturn]] void throw_too_large(const std::string& name, double limit) {
  throw ResourceError(
      fmt::format("{}: the content is past the limit of {:.3g} GB, a quarter of the free memory", name, limit / 1e9));
}

std::string read_bytes(const std::filesystem::path& path, double limit) {
  const auto close = [](std::FILE* file) { static_cast<void>(std::fclose(file)); };
  const std::unique_ptr<std::FILE, decltype(close)> file(std::fopen(path.c_str(), "rb"), close);
  const auto unreadable = [&] {
    return InputError(fmt::format("{}: cannot read it: {}", path.string(), std::generic_category().message(errno)));
  };
  if (!file) throw unreadable();
  std::error_code not_regular;
  const std::size_t size = std::filesystem::file_size(path, not_regular);
  std::string bytes;
  for (std::size_t used = 0, capacity = not_regular ? 65536 : size + 1;; capacity *= 2) {
    if (static_cast<double>(capacity) > limit) throw_too_large(path.string(), limit);
    bytes.resize(capacity);
    used += std::fread(&bytes[used], 1, capacity - used, file.get());
    if (std::ferror(file.get()) != 0) throw unreadable();
    if (used < capacity) {
      bytes.resize(used);
      return bytes;
    }
  }
}

/// ICU tells the encoding from the head, and converts the text. It counts in 32 bits.
std::string as_utf8(std::string_view bytes, std::string_view head) {
  UErrorCode status = U_ZERO_ERROR;
  const icu::LocalUCharsetDetectorPointer detector(ucsdet_open(&status));
  ucsdet_setText(detector.getAlias(), head.data(), static_cast<std::int32_t>(head.size()), &status);
  const char* encoding = ucsdet_getName(ucsdet_detect(detector.getAlias(), &status), &status);
  std::string text;
  return icu::UnicodeString(bytes.data(), static_cast<std::int32_t>(bytes.size()), encoding).toUTF8String(text);
}

/// Other bytes above 127 stay: they can only stand in titles and comments, whatever their code page.
void replace_typography(std::string& text) {
  constexpr std::array<std::pair<std::string_view, char>, 8> forms = {{{"\xEF\xBB\xBF", ' '},
                                                                       {"\xC2\xA0", ' '},
                                                                       {"\xE2\x80\xAF", ' '},
                                                                       {"\xE2\x80\x89", ' '},
                                                                       {"\xA0", ' '},
                                                                       {"\xE2\x88\x92", '-'},
                                                                       {"\xE2\x80\x93", '-'},
                                                                       {"\r\n", '\n'}}};
  std::size_t out = 0;
  for (std::size_t in = 0; in < text.size(); ++out) {
    const char first = text[in];
    const auto* form = forms.end();
    if (first == '\r' || static_cast<unsigned char>(first) > 127) {
      form = std::ranges::find_if(
          forms, [&](const auto& f) { return std::string_view(text).substr(in).starts_with(f.first); });
    }
    in += form != forms.end() ? form->first.size() : 1;
    text[out] = form != forms.end() ? form->second : (first == '\r' ? '\n' : first);
  }
  text.resize(out);
}

}  // namespace

Input::Input(const std::filesystem::path& path)
    : Input(path.string(), read_bytes(path, available_memory() / 4), available_memory() / 4) {}

Input::Input(std::string name, std::string bytes, double byte_limit)
    : name_(std::move(name)), bytes_(std::move(bytes)), byte_limit_(byte_limit) {
  if (bytes_.starts_with("\x1f\x8b")) gunzip();
  if (bytes_.empty()) fail("the file is empty");
}

Input Input::part_of_file(std::string name, std::string bytes, Index file_size) {
  Input part;
  part.bytes_elsewhere_ = file_size - std::ssize(bytes);
  part.name_ = std::move(name);
  part.bytes_ = std::move(bytes);
  return part;
}

void Input::require_within_limit(double bytes) const {
  if (bytes > byte_limit_) throw_too_large(name_, byte_limit_);
}

void Input::gunzip() {
  const std::unique_ptr<libdeflate_decompressor, decltype(&libdeflate_free_decompressor)> inflater(
      libdeflate_alloc_decompressor(), libdeflate_free_decompressor);
  if (!inflater) throw std::bad_alloc();
  // The trailer's size is only a hint, and counts only as far as the data could plausibly bear it out.
  std::uint32_t hint = 0;
  if (bytes_.size() > 4) std::memcpy(&hint, &bytes_[bytes_.size() - 4], 4);
  std::string plain(std::min<std::size_t>(hint, 16 * bytes_.size()) + 64, '\0');
  std::size_t used = 0;
  for (std::string_view rest = bytes_; rest.find_first_not_of('\0') != std::string_view::npos;) {
    std::size_t read = 0;
    std::size_t written = 0;
    const auto status = libdeflate_gzip_decompress_ex(inflater.get(), rest.data(), rest.size(), plain.data() + used,
                                                      plain.size() - used, &read, &written);
    if (status == LIBDEFLATE_INSUFFICIENT_SPACE) {
      if (plain.size() > 1032 * bytes_.size())
        fail("the gzip data is damaged or cut short");  // deflate's highest ratio
      require_within_limit(2 * static_cast<double>(plain.size()));
      plain.resize(2 * plain.size() + 4 * bytes_.size());
      continue;
    }
    if (status != LIBDEFLATE_SUCCESS) fail("the gzip data is damaged or cut short");
    rest.remove_prefix(read);
    used += written;
  }
  plain.resize(used);
  bytes_ = std::move(plain);
}

void Input::decode_text() {
  // Text without zeros is ASCII where it matters. It may have gigabytes, and is left as it is.
  if (const std::string_view head = bytes().substr(0, 4096); head.find('\0') != std::string_view::npos) {
    if (bytes_.size() > 1'000'000'000) fail("past 1 GB, a text must be saved as ASCII or UTF-8");
    bytes_ = as_utf8(bytes_, head);
  }
  simplify_text();
  std::string_view rest = bytes_;
  if (take_word(rest).empty()) fail("the file is empty");
}

void Input::simplify_text() {
  unsigned char unusual = 0;
  for (const char c : bytes_)
    unusual |= static_cast<unsigned char>(static_cast<unsigned char>(c) & 128U) | static_cast<unsigned char>(c == '\r');
  if (unusual != 0) replace_typography(bytes_);
}

void Input::fail(std::string_view problem) const { throw InputError(fmt::format("{}: {}", name_, problem)); }

void Input::fail_at(std::string_view where, std::string_view problem) const {
  throw InputError(
      fmt::format("{}, line {}: {}", name_, first_line_ + std::count(bytes_.data(), where.data(), '\n'), problem));
}

double Input::real(std::string_view word) const {
  const std::optional<double> value = parse_real(word);
  if (!value) fail_at(word, word.empty() ? "a value is missing" : excerpt(word) + " is not a number");
  if (!std::isfinite(*value)) fail_at(word, fmt::format("the value {} is not finite", excerpt(word)));
  return *value;
}

Index Input::integer(std::string_view word, std::string_view what) const {
  Index value = 0;
  const auto [end, error] = std::from_chars(word.data(), word.data() + word.size(), value);
  if (error == std::errc() && end == word.data() + word.size()) return value;
  const std::optional<double> number = parse_real(word);
  if (!number || *number != std::round(*number))
    fail_at(word, word.empty() ? fmt::format("{} is missing", what)
                               : fmt::format("{} is {}; it must be a whole number", what, excerpt(word)));
  if (std::abs(*number) > 1e18)
    fail_at(word, fmt::format("{} is {}, which is past every limit and out of range", what, excerpt(word)));
  return static_cast<Index>(*number);
}

std::string_view take_line(std::string_view& text) {
  const std::string_view line = text.substr(0, text.find('\n'));
  text.remove_prefix(std::min(text.size(), line.size() + 1));
  return line;
}

std::vector<std::string_view> words_of(std::string_view text) {
  std::vector<std::string_view> words;
  for (std::string_view word; !(word = take_word(text)).empty();) words.push_back(word);
  return words;
}

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return lower;
}

std::string excerpt(std::string_view text) {
  std::string shown(text.substr(0, 48));
  for (char& c : shown) c = c >= ' ' && c <= '~' ? c : (c == '\t' ? ' ' : '?');
  return "'" + shown + (text.size() > shown.size() ? "...'" : "'");
}

std::optional<double> parse_real(std::string_view word) {
  if (word.size() > 1 && word[0] == '+' && word[1] != '-') word.remove_prefix(1);
  double value = 0;
  const auto [end, error] = std::from_chars(word.data(), word.data() + word.size(), value);
  if (error == std::errc::invalid_argument) return {};
  const std::string_view mantissa = word.substr(0, end - word.data());
  std::string_view exponent = word.substr(mantissa.size());
  if (exponent.empty() && error == std::errc()) return value;
  if (exponent.empty()) {  // out of range, one way or the other
    const std::size_t mark = word.find_first_of("eE");
    const bool tiny =
        mark != std::string_view::npos ? word[mark + 1] == '-' : word.find_first_of("123456789") > word.find('.');
    return tiny ? 0 : HUGE_VAL;
  }
  if ("dDqQ"sv.find(exponent[0]) != std::string_view::npos) {
    exponent.remove_prefix(1);
  } else if ((exponent[0] != '+' && exponent[0] != '-') || exponent.size() != 4 ||
             mantissa.find('.') == std::string_view::npos) {
    return {};  // Fortran drops the letter only before three digits
  }
  const std::string_view digits = exponent.substr(exponent.starts_with('+') || exponent.starts_with('-') ? 1 : 0);
  if (digits.empty() || digits.find_first_not_of("0123456789") != std::string_view::npos ||
      mantissa.find_first_not_of("-.0123456789") != std::string_view::npos)
    return {};
  return parse_real(fmt::format("{}e{}", mantissa, exponent));
}

}  // namespace rholet::detail

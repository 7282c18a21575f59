#include "base/files/npy.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>

#include "base/core/dense.hpp"

namespace rholet::detail {
namespace {

constexpr std::string_view magic = "\x93NUMPY";

std::uint64_t unsigned_at(std::string_view bytes, bool big_endian) {
  std::uint64_t bits = 0;
  for (std::size_t k = 0; k < bytes.size(); ++k)
    bits = bits << 8U | static_cast<unsigned char>(bytes[big_endian ? k : bytes.size() - 1 - k]);
  return bits;
}

/// What follows `key`'s colon in the header's dictionary.
std::string_view header_field(const Input& input, std::string_view header, std::string_view key) {
  const std::size_t start = header.find_first_not_of(": ", header.find(':', header.find(key)));
  if (start == std::string_view::npos) input.fail(fmt::format("the .npy header has no {}", key));
  return header.substr(start);
}

std::vector<Index> read_shape(const Input& input, std::string_view text) {
  if (!text.starts_with('(') || text.find(')') == std::string_view::npos)
    input.fail("the .npy header's shape is damaged");
  text = text.substr(1, text.find(')') - 1);
  std::vector<Index> shape;
  while (text.find_first_not_of(", L") != std::string_view::npos) {
    text.remove_prefix(text.find_first_not_of(", L"));
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), shape.emplace_back());
    if (error != std::errc() || shape.back() < 0 || shape.size() > 32) input.fail("the .npy header's shape is damaged");
    text.remove_prefix(end - text.data());
  }
  return shape;
}

/// A binary floating-point number from its sign and exponent, which share `head`, and its fraction in [0, 1).
double from_parts(std::uint64_t head, unsigned exponent_bits, double fraction) {
  const int all_ones = static_cast<int>((1U << exponent_bits) - 1);
  const int exponent = static_cast<int>(head & static_cast<unsigned>(all_ones));
  const double size = exponent == all_ones
                          ? infinity
                          : std::ldexp((exponent > 0 ? 1 : 0) + fraction, std::max(exponent, 1) - all_ones / 2);
  return (head >> exponent_bits & 1U) != 0 ? -size : size;
}

struct ElementType {
  char kind = 'f';
  std::size_t width = 8;  // of one real part
  bool big_endian = false;
  bool is_quadruple = false;  // 16 bytes hold x86's 80 bits and padding, or on other machines IEEE's 128

  /// `count` bytes of a number, from its byte of significance `first` on.
  [[nodiscard]] std::uint64_t bits_of(std::string_view bytes, std::size_t first, std::size_t count) const {
    return unsigned_at(bytes.substr(big_endian ? width - first - count : first, count), big_endian);
  }

  /// x86 stores the leading 1, so that most of IEEE's numbers are invalid to it, and the rest are zeros.
  void tell_long_format(std::string_view bytes) {
    bool all_zero = true;
    bool all_in_range = true;
    for (; width == 16 && !bytes.empty(); bytes.remove_prefix(width)) {
      const bool has_exponent = (bits_of(bytes, 8, 2) & 0x7FFFU) != 0;
      is_quadruple = is_quadruple || has_exponent != (bits_of(bytes, 7, 1) >= 0x80);
      all_zero = all_zero && !has_exponent;
      all_in_range = all_in_range && std::isfinite(from_parts(bits_of(bytes, 14, 2), 15, 0));
    }
    is_quadruple = is_quadruple || (all_zero && all_in_range);
  }

  double operator()(std::string_view bytes) const {
    if (width == 16 && is_quadruple)
      return from_parts(bits_of(bytes, 14, 2), 15, std::ldexp(as_real(bits_of(bytes, 6, 8)), -64));
    if (width == 16) return from_parts(bits_of(bytes, 8, 2), 15, std::ldexp(as_real(bits_of(bytes, 0, 8) << 1U), -64));
    const std::uint64_t bits = bits_of(bytes, 0, width);
    const auto unused = static_cast<unsigned>(64 - 8 * width);
    if (kind == 'u' || kind == 'b') return as_real(bits);
    if (kind == 'i') return as_real(static_cast<std::int64_t>(bits << unused) >> unused);
    if (width == 2) return from_parts(bits >> 10U, 5, as_real(bits & 0x3FFU) / 1024);
    return width == 8 ? std::bit_cast<double>(bits) : std::bit_cast<float>(static_cast<std::uint32_t>(bits));
  }
};

ElementType read_type(const Input& input, std::string_view code) {
  constexpr std::array<std::string_view, 16> known = {"b1", "f2", "f4", "f8", "f16", "c8", "c16", "c32",
                                                      "i1", "i2", "i4", "i8", "u1",  "u2", "u4",  "u8"};
  if (code.size() < 3 || std::ranges::find(known, code.substr(1)) == known.end()) {
    input.fail(fmt::format("the array's type is {}; it must hold plain numbers, such as float64", excerpt(code)));
  }
  const std::size_t width = std::stoul(std::string(code.substr(2)));
  return {code[1], code[1] == 'c' ? width / 2 : width, code[0] == '>'};
}

struct NpyLayout {
  ElementType type;
  bool column_major = false;
  std::vector<Index> shape;
  Index data_start = 0;

  [[nodiscard]] Index stride() const { return static_cast<Index>(type.width) * (type.kind == 'c' ? 2 : 1); }
};

NpyLayout read_layout(const Input& input, bool may_be_empty) {
  const NpyView view = view_npy(input);
  NpyLayout layout{read_type(input, view.type), view.column_major, view.shape, view.data.data() - input.bytes().data()};
  if (!may_be_empty && std::ranges::count(layout.shape, 0) > 0) input.fail("the array is empty");
  double declared = 1;
  for (const Index extent : layout.shape) declared *= as_real(extent);
  if (const Index following = input.whole_size() - layout.data_start;
      declared * as_real(layout.stride()) != as_real(following)) {
    input.fail(
        fmt::format("the shape ({}) has {} entries, but {} bytes of data follow; the file is cut short or damaged",
                    fmt::join(layout.shape, ", "), declared, following));
  }
  return layout;
}

/// Messages count the entries from `first_entry`.
NpyArray read_values(const Input& input, const NpyLayout& layout, std::string_view bytes, Index first_entry) {
  ElementType type = layout.type;
  type.tell_long_format(bytes);
  const bool column_major = layout.column_major;
  const Index stride = layout.stride();
  const Index count = std::ssize(bytes) / stride;
  NpyArray array{layout.shape, {}, {}};
  array.real.resize(count);
  array.imaginary.resize(type.kind == 'c' ? count : 0);
  for (Index stored = 0; stored < count; ++stored, bytes.remove_prefix(stride)) {
    Index place = column_major ? 0 : stored;
    for (Index a = 0, rest = stored; column_major && a < std::ssize(array.shape); rest /= array.shape[a++])
      place = place * array.shape[a] + rest % array.shape[a];
    array.real[place] = type(bytes);
    if (type.kind == 'c') array.imaginary[place] = type(bytes.substr(type.width));
    if (!std::isfinite(array.real[place]) || (type.kind == 'c' && !std::isfinite(array.imaginary[place]))) {
      input.fail(
          fmt::format("entry {} (from 0) is {}; every value must be finite", first_entry + place, array.real[place]));
    }
  }
  return array;
}

}  // namespace

bool is_npy(const Input& input) { return input.bytes().starts_with(magic); }

NpyView view_npy(const Input& input) {
  std::string_view bytes = input.bytes();
  if (!is_npy(input) || bytes.size() < 12) input.fail("this is not a .npy file, or it is cut short");
  const std::size_t length_width = bytes[6] == 1 ? 2 : 4;
  const std::size_t length = unsigned_at(bytes.substr(8, length_width), false);
  bytes.remove_prefix(8 + length_width);
  if (length > bytes.size()) input.fail("the file ends inside the .npy header");
  const std::string_view header = bytes.substr(0, length);
  const std::string_view type = header_field(input, header, "descr");
  return {type.substr(1, type.find_first_of("'\"", 1) - 1),
          header_field(input, header, "fortran_order").starts_with("True"),
          read_shape(input, header_field(input, header, "shape")), bytes.substr(length)};
}

NpyArray parse_npy(const Input& input, bool may_be_empty) {
  const NpyLayout layout = read_layout(input, may_be_empty);
  return read_values(input, layout, input.bytes().substr(layout.data_start), 0);
}

std::vector<Index> shape_for_parts(const Input& head) {
  const NpyLayout layout = read_layout(head, false);
  return layout.type.width < 16 ? layout.shape : std::vector<Index>();
}

NpyArray read_npy_planes(FileParts& file, Index first, Index count) {
  const Input head = file.head();
  NpyLayout layout = read_layout(head, false);
  const Index planes = std::exchange(layout.shape[0], count);
  const Index area = (file.size() - layout.data_start) / layout.stride() / planes;
  // The planes lie together or, in Fortran's order, in one run for each point of a plane.
  const Index runs = layout.column_major ? area : 1;
  const Index step = area / runs * layout.stride();
  std::string bytes;
  for (Index run = 0; run < runs; ++run)
    bytes += file.read(layout.data_start + (run * planes + first) * step, count * step);
  return read_values(head, layout, bytes, first * area);
}

std::string npy_header(std::string_view type, const std::vector<Index>& shape, bool column_major) {
  std::string header = fmt::format("{{'descr': '{}', 'fortran_order': {}, 'shape': ({}{}), }}", type,
                                   column_major ? "True" : "False", fmt::join(shape, ", "), shape.empty() ? "" : ",");
  header.append(63 - (header.size() + 10) % 64, ' ').push_back('\n');
  return std::string(magic) + '\1' + '\0' + static_cast<char>(header.size() % 256) +
         static_cast<char>(header.size() / 256) + header;
}

template <class Scalar>
void write_npy(OutputFile& file, const std::vector<Index>& shape, std::span<const Scalar> values, bool column_major) {
  file.write(npy_header(npy_type<Scalar>, shape, column_major));
  file.write({reinterpret_cast<const char*>(values.data()), values.size_bytes()});
}

template void write_npy(OutputFile&, const std::vector<Index>&, std::span<const double>, bool);
template void write_npy(OutputFile&, const std::vector<Index>&, std::span<const Complex>, bool);

}  // namespace rholet::detail

// Numbers from another code's text, however they are spread over its lines.
#pragma once

#include "base/core/dense.hpp"
#include "base/files/input.hpp"

namespace rholet::detail {

/// Skips whatever follows a # on its line. Every call throws InputError, and one for a file that ends too early names
/// the code.
class WordReader {
 public:
  WordReader(const Input& text, std::string_view code) : text_(text), code_(code), rest_(text.bytes()) {}

  [[nodiscard]] const Input& text() const { return text_; }
  [[nodiscard]] std::string_view rest() const { return rest_; }
  [[nodiscard]] bool is_at_end() const;
  std::string_view line() { return take_line(rest_); }
  std::string_view word();
  Index integer(std::string_view what, Index least, Index most);
  double real();
  /// A real number, or (re,im).
  Complex number();
  std::array<double, 3> vector() { return {real(), real(), real()}; }
  std::array<Index, 3> cell();

  /// Fails unless this many more numbers could fit in what is left, so that no header is trusted with memory.
  void expect(double numbers) const;
  void expect_end();
  [[noreturn]] void fail_cut_short() const;

 private:
  const Input& text_;
  std::string_view code_, rest_;
  std::size_t least_decimals_ = std::string_view::npos, most_decimals_ = 0;  // of the reals so far
};

}  // namespace rholet::detail

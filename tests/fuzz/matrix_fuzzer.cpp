// Any bytes must give a Hermitian matrix or one of our own errors.
#include <cstdlib>

#include "io/matrix_files.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name
extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  namespace detail = rholet::detail;
  const auto check = [](const auto& matrix) {
    for (rholet::Index row = 0; row < matrix.size; ++row) {
      detail::for_each_entry(matrix, row, [&](rholet::Index column, auto value) {
        if (detail::entry_at(matrix, column, row) != detail::conjugate(value)) std::abort();
      });
    }
  };
  try {
    for (const auto& matrix : detail::parse_matrices({"fuzz", {data, size}, 1e7})) std::visit(check, matrix);
  } catch (const rholet::Error&) {
    return 0;
  }
  return 0;
}

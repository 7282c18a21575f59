// Reads the square matrices that DFTB+ writes, such as hamsqr1.dat and oversqr.dat.
#include <fmt/format.h>

#include "io/companions.hpp"
#include "io/matrix_files.hpp"

namespace rholet::detail {
namespace {

/// The words of the next line that is neither empty nor a heading; none at the end.
std::vector<std::string_view> take_data_line(std::string_view& text) {
  while (!text.empty()) {
    std::string_view line = take_line(text);
    if (std::string_view rest = line; take_word(rest).starts_with('#')) continue;
    if (auto words = words_of(line); !words.empty()) return words;
  }
  return {};
}

/// Each line is a column, and so the conjugate of a row.
template <class Scalar>
CsrMatrix<Scalar> read_square(const Input& text, std::string_view& rest, Index size) {
  constexpr Index parts = is_complex<Scalar> ? 2 : 1;
  CsrMatrix<Scalar> matrix{size};
  for (Index row = 0; row < size; ++row) {
    const auto words = take_data_line(rest);
    if (words.empty()) text.fail(fmt::format("the file is cut short after {} of a matrix's {} lines", row, size));
    if (std::ssize(words) != parts * size)
      text.fail_at(words[0], fmt::format("the line has {} numbers, and a column of this matrix has {}", words.size(),
                                         parts * size));
    if (words.back().end() == text.bytes().end() && words.back().size() + 1 < words.front().size())
      text.fail_at(words[0], "the file is cut short inside its last number");
    for (std::int32_t column = 0; column < size; ++column) {
      Scalar value = text.real(words[parts * column]);
      if constexpr (is_complex<Scalar>) value.imag(-text.real(words[parts * column + 1]));
      if (value == 0.0) continue;
      matrix.columns.push_back(column);
      matrix.values.push_back(value);
    }
    matrix.row_starts.push_back(std::ssize(matrix.values));
  }
  return make_canonical(std::move(matrix), text.name(), {}, text.asymmetry);
}

std::vector<AnyMatrix> matrices_as_written(const Input& text) {
  std::string_view rest = text.bytes();
  const auto header = take_data_line(rest);
  const Index size = text.integer(header[1], "the number of orbitals");
  const Index k_points = text.integer(header[2], "the number of k-points");
  if (size < 1 || k_points < 1 || square(as_real(size)) * as_real(k_points) > as_real(rest.size())) {
    text.fail_at(header[0],
                 fmt::format("{} orbitals and {} k-points are declared, but {} bytes follow; the file is cut "
                             "short, or the counts are wrong",
                             size, k_points, rest.size()));
  }
  std::vector<AnyMatrix> matrices;
  for (Index k = 1; k <= k_points; ++k) {
    const auto label = take_data_line(rest);
    if (label.empty()) text.fail(fmt::format("the file is cut short before k-point {}", k));
    if (text.integer(label[0], "the number of the k-point") != k)
      text.fail_at(label[0], fmt::format("k-point {} should follow here", k));
    matrices.push_back(header[0] == "T" ? AnyMatrix(read_square<double>(text, rest, size))
                                        : read_square<Complex>(text, rest, size));
  }
  if (const auto extra = take_data_line(rest); !extra.empty())
    text.fail_at(extra[0], fmt::format("{} follows the last matrix", excerpt(extra[0])));
  return matrices;
}

double norm_of_matrices(const std::vector<AnyMatrix>& matrices) {
  double squares = 0;
  for (const AnyMatrix& matrix : matrices) {
    std::visit(
        [&squares](const auto& own) {
          for (const auto value : own.values) squares += std::norm(value);
        },
        matrix);
  }
  return std::sqrt(squares);
}

}  // namespace

bool is_dftb(const Input& text) {
  std::string_view head = text.bytes().substr(0, 4096);
  const auto words = take_data_line(head);
  return words.size() >= 3 && (words[0] == "T" || words[0] == "F");
}

std::vector<AnyMatrix> parse_dftb(const Input& text) {
  std::vector<AnyMatrix> matrices = matrices_as_written(text);
  const double factor = dftb_spin_factor(text, norm_of_matrices(matrices), [](const Input& other) {
    if (!is_dftb(other))
      other.fail("by its name this is the other spin of a run of DFTB+, but it holds no such matrix");
    return norm_of_matrices(matrices_as_written(other));
  });
  for (AnyMatrix& matrix : matrices)
    std::visit(
        [factor](auto& own) {
          for (auto& value : own.values) value *= factor;
        },
        matrix);
  return matrices;
}

}  // namespace rholet::detail

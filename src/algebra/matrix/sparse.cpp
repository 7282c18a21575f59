#include "algebra/matrix/sparse.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <numeric>
#include <string>
#include <utility>

#include "base/core/threads.hpp"

namespace rholet::detail {
namespace {

/// Squares of entries, summed over any matrix, must neither overflow nor vanish.
constexpr double largest_entry = 1e100;

std::string show_value(double value) { return fmt::format("{}", value); }
std::string show_value(Complex value) { return fmt::format("{}{:+}i", value.real(), value.imag()); }

template <class Scalar>
double taxicab(Scalar value) {
  return std::abs(std::real(value)) + std::abs(std::imag(value));
}

/// Returns the size of the largest entry.
template <class Scalar>
double check_values(const CsrMatrix<Scalar>& matrix, std::string_view name, const Excerpt& excerpt = {}) {
  if (matrix.values.size() != matrix.columns.size()) {
    throw InputError(fmt::format("{} has {} values for {} columns", name, matrix.values.size(), matrix.columns.size()));
  }
  double largest = 0;
  for (Index row = 0; row < matrix.size; ++row) {
    for_each_entry(matrix, row, [&](Index column, Scalar value) {
      if (taxicab(value) <= largest) return;
      largest = taxicab(value);
      if (largest <= largest_entry) return;
      throw InputError(fmt::format("{} has {} in row {}, column {} (from 1); entries must be finite and at most {}",
                                   name, show_value(value), excerpt.number(row), excerpt.number(column),
                                   largest_entry));
    });
  }
  largest = std::max(largest, excerpt.largest);
  if (largest > 0 && largest < 1 / largest_entry) {
    throw InputError(
        fmt::format("the largest entry of {} is {}; rescale it above {}", name, largest, 1 / largest_entry));
  }
  return largest;
}

template <class Scalar>
bool rows_ascend(const CsrMatrix<Scalar>& matrix) {
  for (Index row = 0; row < matrix.size; ++row) {
    for (Index entry = matrix.row_starts[row] + 1; entry < matrix.row_starts[row + 1]; ++entry) {
      if (matrix.columns[entry - 1] >= matrix.columns[entry]) return false;
    }
  }
  return true;
}

/// A sorted matrix is Hermitian if its two triangles have the same sum of hashes, but for one chance in 2^64. Looking
/// up each mirror instead takes ten times as long, as they lie all over the memory.
template <class Scalar>
bool is_canonical(const CsrMatrix<Scalar>& matrix) {
  if (matrix.triangles != Triangles::both || !rows_ascend(matrix)) return false;
  std::uint64_t difference = 0;
  for (Index row = 0; row < matrix.size; ++row) {
    for_each_entry(matrix, row, [&](Index column, Scalar value) {
      const auto place = static_cast<std::uint64_t>(std::min(row, column) * matrix.size + std::max(row, column));
      std::uint64_t hash = scramble(place * 0x9e3779b97f4a7c15U + std::bit_cast<std::uint64_t>(std::real(value) + 0.0));
      if constexpr (is_complex<Scalar>) {
        hash = scramble(hash + std::bit_cast<std::uint64_t>((column > row ? value.imag() : -value.imag()) + 0.0));
        if (column == row && value.imag() != 0) difference += hash | 1U;
      }
      difference += column > row ? hash : (column < row ? -hash : 0);
    });
  }
  return difference == 0;
}

/// The conjugate transpose, with sorted rows and with duplicates summed.
template <class Scalar>
CsrMatrix<Scalar> sorted_adjoint(const CsrMatrix<Scalar>& matrix) {
  CsrMatrix<Scalar> adjoint{matrix.size, std::vector<Index>(matrix.size + 1)};
  std::vector<Index> last_row(matrix.size, -1);
  for (Index row = 0; row < matrix.size; ++row) {
    for_each_entry(matrix, row, [&](Index column, Scalar) {
      if (std::exchange(last_row[column], row) != row) ++adjoint.row_starts[column + 1];
    });
  }
  std::partial_sum(adjoint.row_starts.begin(), adjoint.row_starts.end(), adjoint.row_starts.begin());
  adjoint.columns.resize(adjoint.row_starts.back());
  adjoint.values.resize(adjoint.row_starts.back());
  std::vector<Index> end(adjoint.row_starts.begin(), adjoint.row_starts.end() - 1);
  std::ranges::fill(last_row, -1);
  for (Index row = 0; row < matrix.size; ++row) {
    for_each_entry(matrix, row, [&](Index column, Scalar value) {
      if (std::exchange(last_row[column], row) != row) adjoint.columns[end[column]++] = static_cast<std::int32_t>(row);
      adjoint.values[end[column] - 1] += conjugate(value);
    });
  }
  return adjoint;
}

}  // namespace

Ordering positions_of(const Ordering& order, Index size) {
  Ordering positions(size);
  for (std::int32_t i = 0; i < size; ++i) positions[order.empty() ? i : order[i]] = i;
  return positions;
}

template <class Scalar>
CsrMatrix<Scalar> csr_from_entries(Index size, std::span<const Entry<Scalar>> entries, Triangles triangles) {
  CsrMatrix<Scalar> matrix{size, std::vector<Index>(size + 1), std::vector<std::int32_t>(entries.size()),
                           std::vector<Scalar>(entries.size()), triangles};
  for (const auto& entry : entries) ++matrix.row_starts[entry.row + 1];
  std::partial_sum(matrix.row_starts.begin(), matrix.row_starts.end(), matrix.row_starts.begin());
  std::vector<Index> next(matrix.row_starts.begin(), matrix.row_starts.end() - 1);
  for (const auto& entry : entries) {
    matrix.columns[next[entry.row]] = entry.column;
    matrix.values[next[entry.row]++] = entry.value;
  }
  return matrix;
}

template <class Scalar>
void check_pattern(const CsrMatrix<Scalar>& matrix, std::string_view name) {
  if (matrix.size < 1 || matrix.size > max_size) {
    throw InputError(fmt::format("{} has size {}; it must be from 1 to {}", name, matrix.size, max_size));
  }
  if (std::ssize(matrix.row_starts) != matrix.size + 1 || matrix.row_starts.front() != 0 ||
      matrix.row_starts.back() != std::ssize(matrix.columns) || !std::ranges::is_sorted(matrix.row_starts)) {
    throw InputError(fmt::format("{} needs size + 1 row starts that rise from 0 to the number of entries", name));
  }
  std::uint32_t largest = 0;  // a negative index is larger than any other
  for (const std::int32_t column : matrix.columns) largest = std::max(largest, static_cast<std::uint32_t>(column));
  if (largest >= matrix.size) {
    throw InputError(fmt::format("{} has the column index {}, out of range for size {}", name,
                                 static_cast<std::int32_t>(largest), matrix.size));
  }
}

namespace {

/// An entry of a product, or of a sum over a grid, is rounded in proportion to the norms of its row and column, however
/// small it is itself. This share of them covers single precision, six digits of text, and the quadratures of DFT
/// codes.
constexpr double rounding_asymmetry = 1e-6;

/// Infinite for the rows that an excerpt lacks.
template <class Scalar>
RealVector row_norms(const CsrMatrix<Scalar>& matrix, const Excerpt& excerpt) {
  RealVector norms = RealVector::Constant(matrix.size, infinity);
  for (Index row = excerpt.first; row < std::min(excerpt.end, matrix.size); ++row) {
    norms[row] = Dense<Scalar>::Map(matrix.values.data() + matrix.row_starts[row],
                                    matrix.row_starts[row + 1] - matrix.row_starts[row], 1)
                     .norm();
  }
  return norms;
}

}  // namespace

template <class Scalar>
CsrMatrix<Scalar> make_canonical(CsrMatrix<Scalar> matrix, std::string_view name, const Excerpt& excerpt,
                                 Asymmetry* asymmetry) {
  check_pattern(matrix, name);
  const double largest = check_values(matrix, name, excerpt);
  if (is_canonical(matrix)) return matrix;
  const bool one_triangle = matrix.triangles == Triangles::one;
  const bool is_forgiven = matrix.triangles == Triangles::averaged || (asymmetry != nullptr && asymmetry->is_forgiven);
  const CsrMatrix<Scalar> adjoint = sorted_adjoint(matrix);
  if (!rows_ascend(matrix)) matrix = sorted_adjoint(adjoint);

  const RealVector norms = row_norms(matrix, excerpt);
  double squares = 0;
  const auto merge = [&](Index row, Index column, Scalar own, Scalar mirror) -> Scalar {
    if (one_triangle && row != column) {
      if (own == 0.0 || mirror == 0.0) return own + mirror;
      throw InputError(fmt::format(
          "{0} is marked as one triangle of a symmetric matrix, but has both ({1}, {2}) and ({2}, {1}), counting from "
          "1; drop one triangle, or mark it as general",
          name, excerpt.number(row), excerpt.number(column)));
    }
    squares += std::norm(own - mirror) / 4;
    if (is_forgiven ||
        taxicab(own - mirror) <= rounding_asymmetry * std::min(norms[row], norms[column]) + 1e-11 * largest)
      return (own + mirror) / 2.0;
    throw InputError(
        fmt::format("{0} is not {1}: entry ({2}, {3}) is {4} and entry ({3}, {2}) is {5}, counting from 1; if that is "
                    "only noise, symmetrise it",
                    name, is_complex<Scalar> ? "Hermitian" : "symmetric", excerpt.number(row), excerpt.number(column),
                    show_value(own), show_value(conjugate(mirror))));
  };
  CsrMatrix<Scalar> result{matrix.size};
  result.columns.reserve(matrix.columns.size() * (one_triangle ? 2 : 1));
  result.values.reserve(result.columns.capacity());
  for (Index row = 0; row < matrix.size; ++row) {
    const Index own_end = excerpt.has_all_of(row) ? matrix.row_starts[row + 1] : 0;
    const Index mirror_end = excerpt.has_all_of(row) ? adjoint.row_starts[row + 1] : 0;
    for (Index own = matrix.row_starts[row], mirror = adjoint.row_starts[row]; own < own_end || mirror < mirror_end;) {
      const Index own_column = own < own_end ? matrix.columns[own] : matrix.size;
      const Index mirror_column = mirror < mirror_end ? adjoint.columns[mirror] : matrix.size;
      const Index column = std::min(own_column, mirror_column);
      result.columns.push_back(static_cast<std::int32_t>(column));
      result.values.push_back(merge(row, column, own_column == column ? matrix.values[own++] : Scalar{},
                                    mirror_column == column ? adjoint.values[mirror++] : Scalar{}));
    }
    result.row_starts.push_back(std::ssize(result.columns));
  }
  if (asymmetry != nullptr) asymmetry->norm = std::max(asymmetry->norm, std::sqrt(squares));
  return result;
}

template <class Scalar>
Canonical<Scalar>::Canonical(const CsrMatrix<Scalar>& matrix, std::string_view name) : original_(&matrix) {
  check_pattern(matrix, name);
  check_values(matrix, name);
  if (!is_canonical(matrix)) copy_ = make_canonical(matrix, name, {}, &asymmetry_);
}

template <class Scalar>
void Canonical<Scalar>::scale(const RealVector& factors) {
  if (!copy_) copy_ = *original_;
  for (Index row = 0; row < copy_->size; ++row) {
    for (Index entry = copy_->row_starts[row]; entry < copy_->row_starts[row + 1]; ++entry)
      copy_->values[entry] *= factors[row] * factors[copy_->columns[entry]];
  }
}

template <class Scalar>
Scalar entry_at(const CsrMatrix<Scalar>& matrix, Index row, Index column) {
  const auto end = matrix.columns.begin() + matrix.row_starts[row + 1];
  const auto found = std::lower_bound(matrix.columns.begin() + matrix.row_starts[row], end, column);
  return found != end && *found == column ? matrix.values[found - matrix.columns.begin()] : Scalar{};
}

template <class Scalar>
RealVector real_diagonal(const CsrMatrix<Scalar>& matrix) {
  RealVector diagonal(matrix.size);
  for (Index i = 0; i < matrix.size; ++i) diagonal[i] = std::real(entry_at(matrix, i, i));
  return diagonal;
}

template <class Scalar>
Interval gershgorin_bounds(const CsrMatrix<Scalar>& matrix) {
  Interval bounds{infinity, -infinity};
  for (Index row = 0; row < matrix.size; ++row) {
    double centre = 0;
    double radius = 0;
    for_each_entry(matrix, row, [&](Index column, Scalar value) {
      if (column == row) centre = std::real(value);
      if (column != row) radius += std::abs(value);
    });
    bounds = {std::min(bounds.lower, centre - radius), std::max(bounds.upper, centre + radius)};
  }
  return bounds;
}

template <class Scalar>
Dense<Scalar> dense_from_csr(const CsrMatrix<Scalar>& matrix) {
  Dense<Scalar> dense(matrix.size, matrix.size);
  const auto fill_column = [&](Index i) {
    dense.col(i).setZero();
    for_each_entry(matrix, i, [&](Index j, Scalar value) { dense(j, i) = conjugate(value); });
  };
  parallel_for(matrix.size, fill_column, 64);
  return dense;
}

template <class Scalar>
CsrMatrix<Scalar> csr_from_dense(const Dense<Scalar>& matrix) {
  return copy_dense(matrix.rows(), Vectors<Scalar>(matrix).data());
}

CsrMatrix<Complex> complex_copy(const CsrMatrix<double>& matrix) {
  return {
      matrix.size, matrix.row_starts, matrix.columns, {matrix.values.begin(), matrix.values.end()}, matrix.triangles};
}

#define RHOLET_INSTANTIATE(Scalar)                                                                            \
  template CsrMatrix<Scalar> csr_from_entries(Index, std::span<const Entry<Scalar>>, Triangles);              \
  template void check_pattern(const CsrMatrix<Scalar>&, std::string_view);                                    \
  template CsrMatrix<Scalar> make_canonical(CsrMatrix<Scalar>, std::string_view, const Excerpt&, Asymmetry*); \
  template class Canonical<Scalar>;                                                                           \
  template Scalar entry_at(const CsrMatrix<Scalar>&, Index, Index);                                           \
  template RealVector real_diagonal(const CsrMatrix<Scalar>&);                                                \
  template Interval gershgorin_bounds(const CsrMatrix<Scalar>&);                                              \
  template Dense<Scalar> dense_from_csr(const CsrMatrix<Scalar>&);                                            \
  template CsrMatrix<Scalar> csr_from_dense(const Dense<Scalar>&);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail

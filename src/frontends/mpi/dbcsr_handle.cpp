#include "frontends/mpi/dbcsr_handle.hpp"

#include <dbcsr.h>

#include <algorithm>

namespace rholet::detail {
namespace {

/// DBCSR's C interface takes C's complex type.
__extension__ using CComplex = double _Complex;
template <class Number>
using Native = std::conditional_t<is_complex<Number>, CComplex, Number>;

}  // namespace

void require_32_bit_elements(double elements) {
  if (elements > std::numeric_limits<int>::max())
    throw ResourceError(
        "DBCSR takes at most 2^31 elements of a matrix on one rank; use more ranks, or loosen the tolerance");
}

DbcsrDistribution::DbcsrDistribution(const Ranks& ranks, Index block_rows, Index height, Index columns)
    : ranks_(ranks), by_row_(divide_up(block_rows, height)), by_column_(columns) {
  const Team team = ranks.team();
  for (int i = 0; i < rows(); ++i) by_row_[i] = team.owner(i * height) / ranks.grid_columns();
  for (int j = 0; j < columns; ++j) by_column_[j] = j % ranks.grid_columns();
  ranks.agree();
  c_dbcsr_distribution_new(&handle_, ranks.grid(), by_row_.data(), rows(), by_column_.data(),
                           static_cast<int>(columns));
}

DbcsrDistribution::~DbcsrDistribution() {
  c_dbcsr_distribution_release(&handle_);
  c_dbcsr_clear_mempools();
}

template <class Number>
DbcsrHandle<Number>::DbcsrHandle(const DbcsrDistribution& distribution, int height, int width, bool is_symmetric)
    : ranks_(distribution.ranks()), is_symmetric_(is_symmetric), block_elements_(as_real(height) * width) {
  const int type =
      is_complex<Number> ? dbcsr_type_complex_8 : (sizeof(Number) == 4 ? dbcsr_type_real_4 : dbcsr_type_real_8);
  const std::vector<int> heights(distribution.rows(), height);
  const std::vector<int> widths(distribution.columns(), width);
  ranks_.agree();
  c_dbcsr_create_new(&matrix_, "rholet", distribution.handle(),
                     is_symmetric ? dbcsr_type_symmetric : dbcsr_type_no_symmetry, heights.data(), distribution.rows(),
                     widths.data(), distribution.columns(), nullptr, &type, nullptr, nullptr, nullptr, nullptr);
}

template <class Number>
DbcsrHandle<Number>::~DbcsrHandle() {
  c_dbcsr_release(&matrix_);
}

template <class Number>
int DbcsrHandle<Number>::owner(Place place) const {
  int rank = 0;
  c_dbcsr_get_stored_coordinates(matrix_, place.first, place.second, &rank);
  return rank;
}

template <class Number>
auto DbcsrHandle<Number>::reserve(std::vector<Place> places) -> std::vector<LocalBlock> {
  std::ranges::sort(places);
  places.erase(std::unique(places.begin(), places.end()), places.end());
  require_32_bit_elements(elements_ = block_elements_ * as_real(places.size()));
  std::vector<int> rows(places.size() + 1);
  std::vector<int> columns(rows.size());
  for (std::size_t k = 0; k < places.size(); ++k) std::tie(rows[k], columns[k]) = places[k];
  c_dbcsr_reserve_blocks(matrix_, rows.data(), columns.data(), static_cast<int>(places.size()));
  c_dbcsr_finalize(matrix_);
  return blocks();
}

template <class Number>
auto DbcsrHandle<Number>::blocks() const -> std::vector<LocalBlock> {
  std::vector<LocalBlock> local;
  dbcsr_iterator iterator = nullptr;
  const bool shared = false;
  c_dbcsr_iterator_start(&iterator, matrix_, &shared, nullptr, nullptr, nullptr, nullptr);
  while (c_dbcsr_iterator_blocks_left(iterator)) {
    std::array<int, 7> found{};
    Native<Number>* values = nullptr;
    bool transposed = false;
    c_dbcsr_iterator_next_2d_block(iterator, found.data(), &found[1], &values, &transposed, &found[2], &found[3],
                                   &found[4], &found[5], &found[6]);
    local.push_back({{found[0], found[1]}, reinterpret_cast<Number*>(values), transposed});
  }
  c_dbcsr_iterator_stop(&iterator);
  if (!std::ranges::is_sorted(local, {}, &LocalBlock::place)) std::ranges::sort(local, {}, &LocalBlock::place);
  return local;
}

template <class Number>
double DbcsrHandle<Number>::multiply(const DbcsrHandle& left, const DbcsrHandle& right, Adjoint adjoint,
                                     double filter) {
  const auto operation = [](const DbcsrHandle& factor, bool is_adjoint) {
    if (!is_adjoint || factor.is_symmetric_) return dbcsr_no_transpose;
    return is_complex<Number> ? dbcsr_conjugate_transpose : dbcsr_transpose;
  };
  c_dbcsr_finalize(matrix_);
  constexpr double growth = 4;  // of a product over its larger factor; DBCSR would overflow without a word
  require_32_bit_elements(growth * std::max(left.elements_, right.elements_));
  long long flops = 0;
  ranks_.agree();
  c_dbcsr_multiply(operation(left, adjoint == Adjoint::left), operation(right, adjoint == Adjoint::right),
                   Native<Number>(1), left.matrix_, right.matrix_, Native<Number>(0), matrix_, nullptr, nullptr,
                   nullptr, nullptr, nullptr, nullptr, nullptr, filter > 0 ? &filter : nullptr, &flops);
  return as_real(flops);
}

template class DbcsrHandle<float>;
template class DbcsrHandle<double>;
template class DbcsrHandle<Complex>;

}  // namespace rholet::detail

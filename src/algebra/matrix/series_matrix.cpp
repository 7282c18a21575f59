#include "algebra/matrix/series_matrix.hpp"

#include <algorithm>
#include <utility>

namespace rholet::detail {

namespace tuning {
/// Loading a column costs as much as this many of its rows' products.
constexpr double column_load_cost = 1.5;
/// A group looks among this many of the next rows.
constexpr Index group_candidates = 64;
/// A row is fetched up to this many rows ahead of its use.
constexpr Index fetch_lead = 16;
/// One that was used within this many rows is still in the cache.
constexpr Index recent_rows = 200;
}  // namespace tuning

namespace {

template <class Scalar>
constexpr Index real_parts = is_complex<Scalar> ? 2 : 1;

/// Returns where each group starts in `order`, and the end. A row joins a group if that saves the kernel work.
template <class Scalar>
std::vector<Index> gather_groups(const CsrMatrix<Scalar>& matrix, Ordering& order) {
  constexpr Index parts = real_parts<Scalar>;
  constexpr Index task_rows = tuning::series_rows / parts;
  const auto cost = [](Index rows, Index columns) {
    return as_real(columns) * (tuning::column_load_cost + as_real(parts * rows));
  };
  std::vector<Index> starts = {0};
  std::vector<Index> group_of_column(matrix.size, -1);
  while (starts.back() < matrix.size) {
    const Index first = starts.back();
    const Index last = std::min({matrix.size, (first / task_rows + 1) * task_rows, first + tuning::group_candidates});
    Index rows = 0;
    Index width = 0;
    for (Index k = first; k < last && parts * rows < tallest_group; ++k) {
      const Index row = order[k];
      Index own = 0;
      Index added = 0;
      for_each_entry(matrix, row, [&](Index column, Scalar) {
        own += column != row ? 1 : 0;
        added += column != row && group_of_column[column] != first ? 1 : 0;
      });
      if (rows > 0 && cost(rows + 1, width + added) > cost(rows, width) + cost(1, own)) continue;
      for_each_entry(matrix, row, [&](Index column, Scalar) {
        if (column != row) group_of_column[column] = first;
      });
      std::rotate(order.begin() + first + rows, order.begin() + k, order.begin() + k + 1);
      ++rows;
      width += added;
    }
    starts.push_back(first + rows);
  }
  return starts;
}

/// The processor cannot foresee which rows come next. So each that has not been read lately is fetched ahead.
template <class Real>
void list_fetches(SeriesMatrix<Real>& matrix) {
  const Index size = matrix.tasks.back().row;
  matrix.fetched.assign(rows_fetched * size, 0);
  std::vector<Index> last_use(size, -tuning::recent_rows);
  Index row = 0;
  Index slot = 0;
  auto column = matrix.columns.begin();
  for (const auto& group : matrix.groups) {
    slot = std::max(slot, rows_fetched * (row - tuning::fetch_lead));
    for (const auto end = column + group.columns; column != end; ++column) {
      if (row - std::exchange(last_use[*column], row) >= tuning::recent_rows && slot < rows_fetched * row)
        matrix.fetched[slot++] = *column;
    }
    row += group.rows;
  }
}

}  // namespace

template <class Real, class Scalar>
SeriesMatrix<Real> series_matrix(const CsrMatrix<Scalar>& matrix, Interval range, Ordering& order) {
  constexpr Index parts = real_parts<Scalar>;
  const std::vector<Index> starts = gather_groups(matrix, order);
  const Ordering positions = positions_of(order, matrix.size);
  const double scale = 4 / range.width();
  SeriesMatrix<Real> result;
  const auto start_task = [&](Index row) {
    result.tasks.push_back({row, std::ssize(result.groups), std::ssize(result.columns), std::ssize(result.values)});
  };
  std::vector<Index> place_of_column(parts * matrix.size, -1);  // in the values
  for (std::size_t group = 0; group + 1 < starts.size(); ++group) {
    const Index first = parts * starts[group];
    const Index rows = parts * starts[group + 1] - first;
    if (first % tuning::series_rows == 0) start_task(first);
    const Index diagonal = std::ssize(result.values);
    result.values.resize(diagonal + rows);
    for (Index i = 0; i < rows; ++i) {
      const auto add = [&](Index column, double value) {
        if (value == 0) return;
        if (place_of_column[column] < diagonal) {
          place_of_column[column] = std::ssize(result.values);
          result.columns.push_back(static_cast<std::int32_t>(column));
          result.values.resize(result.values.size() + rows);
        }
        result.values[place_of_column[column] + i] = static_cast<Real>(scale * value);
      };
      const Index row = order[(first + i) / parts];
      const Index part = i % parts;
      double own = 0;
      for_each_entry(matrix, row, [&](Index column, Scalar value) {
        if (column == row) {
          own = std::real(value);
          return;
        }
        add(parts * positions[column] + part, std::real(value));
        add(parts * positions[column] + 1 - part, part == 0 ? -std::imag(value) : std::imag(value));
      });
      result.values[diagonal + i] = static_cast<Real>(scale * (own - range.middle()));
    }
    result.groups.push_back({static_cast<std::int32_t>(rows),
                             static_cast<std::int32_t>((std::ssize(result.values) - diagonal) / rows - 1)});
  }
  start_task(parts * matrix.size);
  list_fetches(result);
  return result;
}

template SeriesMatrix<float> series_matrix(const CsrMatrix<double>&, Interval, Ordering&);
template SeriesMatrix<float> series_matrix(const CsrMatrix<Complex>&, Interval, Ordering&);
template SeriesMatrix<double> series_matrix(const CsrMatrix<double>&, Interval, Ordering&);
template SeriesMatrix<double> series_matrix(const CsrMatrix<Complex>&, Interval, Ordering&);

}  // namespace rholet::detail
